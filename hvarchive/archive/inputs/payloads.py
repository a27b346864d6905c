"""Reading payloads, and making them the archive's own.

Optimizers reuse their lists and arrays, and one row of an array keeps a whole population alive.
So containers, records and arrays are copied at any depth. Any other object is kept as it is: it
may be a model or an open file, and nothing says how to copy it.
"""

import contextlib
import copy
from array import array
from collections import ChainMap, UserDict, UserList, deque
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from hvarchive.archive.inputs.frames import records
from hvarchive.archive.inputs.values import one_per_point

_IMMUTABLE = frozenset({type(None), bool, int, float, complex, str, bytes, np.float64, np.int64})
_CONTAINERS = (list, dict, set, deque, bytearray, array, UserDict, UserList, ChainMap)
# What the classes of dataclasses, attrs and pydantic have.
_RECORD_MARKS = ("__dataclass_fields__", "__attrs_attrs__", "__pydantic_validator__")


def read_payloads(payloads: Any, count: int) -> Sequence[Any] | None:
    """Return one payload per point. A frame gives a dictionary for each row."""
    if payloads is None:
        return None
    if type(payloads) is not list and type(payloads) is not np.ndarray:
        payloads = _as_python(payloads)
    listed: Sequence[Any] = one_per_point(payloads, count, "payloads")
    return listed


def own(payload: Any) -> Any:
    """Return a copy that later changes to the payload cannot reach.

    It never raises, since the point has joined by now: what refuses to be copied is shared.

    >>> design = {"x": [0.5]}
    >>> kept = own(design)
    >>> design["x"][0] = 0.75
    >>> kept
    {'x': [0.5]}
    """
    kind = type(payload)
    if kind in _IMMUTABLE:
        return payload
    if (
        (kind is np.ndarray and not payload.dtype.hasobject)
        or (kind is dict and _IMMUTABLE.issuperset(map(type, payload.values())))
        or (kind is list and _IMMUTABLE.issuperset(map(type, payload)))
    ):
        return payload.copy()
    return _Copier().copy(payload)


def _as_python(payloads: Any) -> Any:
    """NumPy would strip a frame or a column of structs of its names, and turn None into NaN."""
    if (rows := records(payloads)) is not None:
        return rows
    for method in ("to_pylist", "to_list"):
        if hasattr(payloads, method) and not hasattr(payloads, "iloc"):
            return getattr(payloads, method)()
    return payloads


class _Copier:
    """Copies with no recursion, and each part once, so that depth and cycles do no harm.

    A mutable part is first copied shallowly, and what it holds is replaced later.
    """

    def __init__(self) -> None:
        # Holding each original keeps its id from being used again.
        self._copies: dict[int, tuple[Any, Any]] = {}
        self._shallow: list[Any] = []

    def copy(self, payload: Any) -> Any:
        result = self._copy_of(payload)
        while self._shallow:
            with contextlib.suppress(Exception):
                self._replace_parts(self._shallow.pop())
        return result

    def _copy_of(self, value: Any) -> Any:
        if type(value) in _IMMUTABLE:
            return value
        if id(value) not in self._copies:
            if issubclass(type(value), tuple):
                self._copy_tuples(value)
            else:
                self._copy_shallowly(value)
        return self._copies[id(value)][1]

    def _copy_shallowly(self, value: Any) -> None:
        copied = value
        with contextlib.suppress(Exception):
            if _is_container(value):
                copied = copy.copy(value)
            elif isinstance(value, np.ndarray | np.void):
                copied = value.copy()
            else:
                self._copies[id(value)] = value, _copy_foreign_array(value)
                return
        self._copies[id(value)] = value, copied
        if copied is not value:
            self._shallow.append(copied)

    def _copy_tuples(self, outermost: tuple[Any, ...]) -> None:
        """A tuple cannot be filled later, so the tuples inside it are made first."""
        waiting = [outermost]
        while waiting:
            value = copied = waiting.pop()
            if id(value) in self._copies:
                continue
            items = list(tuple.__iter__(value))
            inner = [x for x in items if issubclass(type(x), tuple) and id(x) not in self._copies]
            if inner:
                waiting += [value, *inner]
                continue
            parts = list(map(self._copy_of, items))
            if any(part is not item for part, item in zip(parts, items, strict=True)):
                with contextlib.suppress(Exception):
                    copied = tuple.__new__(type(value), parts)
                    vars(copied).update(vars(value))
                    self._shallow.append(copied)
            self._copies[id(value)] = value, copied

    def _replace_parts(self, copied: Any) -> None:
        # The base classes' methods pass by whatever a subclass does or forbids on a change.
        if isinstance(copied, dict):
            dict.update(copied, {key: self._copy_of(item) for key, item in dict.items(copied)})
        elif isinstance(copied, list):
            list.__setitem__(copied, slice(None), list(map(self._copy_of, list.copy(copied))))
        elif isinstance(copied, deque):
            for _ in range(len(copied)):
                deque.append(copied, self._copy_of(deque.popleft(copied)))
        elif isinstance(copied, np.ndarray) and copied.dtype == object:
            cells = np.asarray(copied)
            for at, item in np.ndenumerate(cells):
                cells[at] = self._copy_of(item)
        if type(copied) not in (dict, list, np.ndarray):
            self._replace_attributes(copied)

    def _replace_attributes(self, copied: Any) -> None:
        state: Any = object.__getstate__(copied)
        attributes, slots = state if isinstance(state, tuple) else (state, {})
        for name, item in list((attributes or {}).items()):
            vars(copied)[name] = self._copy_of(item)
        for name, item in slots.items():
            object.__setattr__(copied, name, self._copy_of(item))


def _is_container(value: Any) -> bool:
    return isinstance(value, (*_CONTAINERS, SimpleNamespace)) or any(
        hasattr(type(value), mark) for mark in _RECORD_MARKS
    )


def _copy_foreign_array(value: Any) -> Any:
    """Copy a tensor, a frame or a sparse matrix by its own method. Return anything else."""
    kind = type(value)
    if hasattr(kind, "__array__") or hasattr(kind, "toarray"):
        if hasattr(kind, "clone"):
            # Left attached, a tensor would keep the whole computation that made it alive.
            return (value.detach() if hasattr(kind, "detach") else value).clone()
        if hasattr(kind, "copy"):
            return value.copy()
    return value
