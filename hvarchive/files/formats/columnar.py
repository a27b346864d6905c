"""Reading tables that come as typed columns: Parquet, and the arrays of NumPy and MATLAB."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hvarchive.arrays import Floats
from hvarchive.errors import InputError
from hvarchive.files.chunks import Chunk, Contents, LazyPayloads, Part
from hvarchive.files.columns import Column, Roles, assign_roles
from hvarchive.files.formats import exported
from hvarchive.files.hints import Hints, own_hints
from hvarchive.files.options import Notify, ReadOptions
from hvarchive.files.text.cells import POINT, cell_text
from hvarchive.files.text.lines import SAMPLE_ROWS

NUMERIC_KINDS = "fiu"
BATCH_CELLS = 1 << 17

Batch = Sequence[NDArray[Any]]
"""Consecutive rows, as an array for each column. A masked value is a missing one."""


def open_columns(
    names: Sequence[str],
    batches: Iterator[Batch],
    source: str,
    options: ReadOptions,
    notify: Notify,
    hints: Hints | None = None,
    set_size: int = 0,
    index: Collection[str] = (),
    maximize: Mapping[str, bool] | None = None,
) -> Contents:
    """`index` names the columns that label the rows, and `maximize` those with a direction."""
    first = next(batches, None)
    if first is None:
        return Contents()
    columns = [
        Column(name, _sample(values), name in index)
        for name, values in zip(names, first, strict=True)
    ]
    own = None if hints else exported.own_layout(names)
    if own and all(columns[at].is_numeric() for at in own.objectives):
        hints = own_hints(own, options.finite_only)
    roles = assign_roles(columns, options, source, notify, hints)
    if maximize:
        roles = replace(roles, maximize=tuple(maximize.get(names[at]) for at in roles.objectives))
    parser = ColumnParser(source, roles, set_size)

    def parts() -> Iterator[Part]:
        start = 0
        for batch in chain([first], batches):
            yield partial(parser.parse, batch, start)
            start += len(batch[0])

    return roles.contents(parts())


def is_numeric(values: NDArray[Any]) -> bool:
    return values.dtype.kind in NUMERIC_KINDS


def _sample(values: NDArray[Any]) -> list[str]:
    if not is_numeric(values) or values.ndim > 1:
        return ["text"]
    return [repr(value) for value in plain(np.ma.compressed(values[:SAMPLE_ROWS]))]


@dataclass(frozen=True)
class ColumnParser:
    """Parses any batch of one table. With a `set_size`, each so many rows are a set."""

    source: str
    roles: Roles
    set_size: int = 0

    def parse(self, batch: Batch, start: int) -> Chunk:
        roles = self.roles
        numbers = np.arange(start, start + len(batch[0]), dtype=np.int64)
        skipped: Counter[str] = Counter()
        if roles.skips:
            deciding = {rule.column for rule in roles.skips}
            texts = {at: list(map(cell_text, plain(batch[at]))) for at in deciding}
            rows = (dict(zip(texts, row, strict=True)) for row in zip(*texts.values(), strict=True))
            reasons = [roles.reason_to_skip(row.__getitem__) for row in rows]
            skipped.update(filter(None, reasons))
            kept = np.array([not reason for reason in reasons], dtype=bool)
            batch, numbers = [values[kept] for values in batch], numbers[kept]
        chunk = Chunk(
            self.source,
            roles.names,
            np.empty((len(numbers), len(roles.objectives))),
            numbers + 1,
            sets=numbers // self.set_size if self.set_size else None,
            skipped=skipped,
            unit="row",
        )
        for axis, index in enumerate(roles.objectives):
            chunk.points[:, axis] = self._numbers(batch[index], index, chunk)
        if roles.payload:
            payloads = LazyPayloads(range(len(numbers)), partial(self._payload, batch))
            chunk = replace(chunk, payloads=payloads)
        return roles.with_violations(
            chunk, lambda at: _floats(batch[at]) if is_numeric(batch[at]) else plain(batch[at])
        )

    def _numbers(self, values: NDArray[Any], index: int, chunk: Chunk) -> Floats:
        if is_numeric(values) and values.ndim == 1:
            return _floats(values)
        texts = list(map(cell_text, plain(values)))
        numbers = list(map(POINT.number, texts))
        if None in numbers:
            row, label = numbers.index(None), self.roles.labels[index][:40]
            raise InputError(
                f"{chunk.place(row)}: {texts[row][:40]!r} in column {label} is not a single "
                "number. Mend it, or pick other objectives with --columns."
            )
        return np.array(numbers, dtype=np.float64)

    def _payload(self, batch: Batch, row: int) -> Any:
        values = {index: plain(batch[index][row]) for index in self.roles.payload}
        at = self.roles.json_column
        if at in values and isinstance(values[at], str):
            values[at] = exported.from_json(values[at], values[at])
        return self.roles.payload_of(values)


def _floats(values: NDArray[Any]) -> Floats:
    with np.errstate(all="ignore"):
        return np.asarray(np.ma.filled(values.astype(np.float64), math.nan))


def plain(value: Any) -> Any:
    """Return what a payload can hold: numbers, text, bytes, None, lists and dictionaries."""
    if value is np.ma.masked:
        return None
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind == "f":
            with np.errstate(all="ignore"):
                return value.astype(np.float64).tolist()
        if value.dtype.kind in "iub":
            return value.tolist()
        value = (value.astype(str) if value.dtype.kind in "Mmc" else value).tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if value is None or isinstance(value, str | bytes | int | float):
        return value
    return float(value) if isinstance(value, Decimal) else str(value)
