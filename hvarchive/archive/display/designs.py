"""Turning payloads into named columns of numbers or categories, for tables and plots."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from hvarchive.archive.inputs.values import is_number, read_number

MOST_COLUMNS = 64
MOST_CHARACTERS = 80
_MOST_DEPTH = 3
# Reading a payload stops after this many of its parts for each column, however large it is.
_PARTS_PER_COLUMN = 4
_LARGEST_EXACT_INTEGER = 2**53
_OPTUNA_KEYS = {"study", "trial", "params"}
_FAILURE_KEYS = {"error", "stderr"}


def design_columns(payloads: Sequence[Any], most: int = MOST_COLUMNS) -> dict[str, list[Any]]:
    """Return up to `most` columns, in the order of their first appearance.

    Each has an entry for every payload: all finite numbers or all short texts, and None where
    that payload has no value. A name may be the same as an objective's.

    >>> design_columns([{"ribs": 4, "alloy": "6061"}, None, {"x": [0.5]}])
    {'ribs': [4, None, None], 'alloy': ['6061', None, None], 'x[0]': [None, None, 0.5]}
    """
    columns: dict[str, list[Any]] = {}
    for row, payload in enumerate(payloads):
        parts = _parts("", _design(payload), _MOST_DEPTH)
        for name, value in islice(parts, _PARTS_PER_COLUMN * most):
            if (cell := _cell(value)) is None:
                continue
            name = _shortened(name or "payload")
            if name not in columns and len(columns) < most:
                columns[name] = [None] * len(payloads)
            if name in columns and columns[name][row] is None:
                columns[name][row] = cell
    return {name: _of_one_kind(cells) for name, cells in columns.items()}


def _design(payload: Any) -> Any:
    """Take off what the integrations wrap around a design."""
    if not isinstance(payload, Mapping):
        return {"x": payload} if _is_vector(payload) else payload
    if payload.keys() == _OPTUNA_KEYS and isinstance(payload["params"], Mapping):
        return {**payload["params"], "trial": payload["params"].get("trial", payload["trial"])}
    if len(payload) == 1 and isinstance(payload.get("x"), Mapping):
        return payload["x"]
    if payload.keys() >= _FAILURE_KEYS:
        return {key: value for key, value in payload.items() if key not in _FAILURE_KEYS}
    return payload


def _parts(name: str, value: Any, depth: int) -> Iterator[tuple[str, Any]]:
    yield name, value
    if depth and isinstance(value, Mapping):
        for key, part in value.items():
            yield from _parts(f"{name}.{key}" if name else str(key), part, depth - 1)
    elif depth and _is_vector(value):
        for index, part in enumerate(value):
            yield from _parts(f"{name}[{index}]", part, depth - 1)


def _is_vector(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _cell(value: Any) -> float | str | None:
    if type(value) is float:
        return value if math.isfinite(value) else None
    if isinstance(value, str):
        return _shortened(str(value))
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if not is_number(value):
        return None
    if not math.isfinite(number := read_number(value, "a payload")):
        return None
    if not isinstance(value, int | np.integer):
        return float(number)
    # A seed or a hash would lose its last digits in a double.
    return int(value) if abs(number) < _LARGEST_EXACT_INTEGER else _shortened(str(value))


def _shortened(text: str) -> str:
    return text if len(text) <= MOST_CHARACTERS else text[: MOST_CHARACTERS - 1] + "\u2026"


def _of_one_kind(cells: list[Any]) -> list[Any]:
    """Choices such as 3, 5 and "auto" are all categories."""
    if str not in set(map(type, cells)):
        return cells
    return [None if cell is None else str(cell) for cell in cells]
