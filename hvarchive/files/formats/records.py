"""Reading JSON and JSON Lines, whose rows are lists of numbers or objects."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np

from hvarchive.errors import InputError
from hvarchive.files.chunks import Chunk, Contents, Part
from hvarchive.files.columns import Column, Roles, assign_roles
from hvarchive.files.formats import exported
from hvarchive.files.formats.json_rows import (
    POINT_KEYS,
    Item,
    JsonScanner,
    document_index,
    document_rows,
    line_items,
)
from hvarchive.files.hints import Hints, own_hints, unfinished_trials
from hvarchive.files.options import Notify, ReadOptions
from hvarchive.files.text.cells import POINT, cell_text
from hvarchive.files.text.lines import SAMPLE_ROWS, LineBlock, take_sample

_CHUNK_ROWS = 4096

# A cell is found by a key of the row, or by a key or position inside the row's point.
_Cell = tuple[bool, str | int]


def open_json_lines(
    blocks: Iterator[LineBlock], source: str, options: ReadOptions, notify: Notify
) -> Contents:
    sample, blocks = take_sample(blocks)
    parser = _plan(line_items(sample, source), source, "line", options, notify)
    parts = (partial(parser.parse_lines, block) for block in blocks)
    return parser.roles.contents(parts)


def open_json(
    pieces: Iterator[str], source: str, first_line: int, options: ReadOptions, notify: Notify
) -> Contents:
    items = JsonScanner(pieces, source, first_line).items()
    sample, unit, index = list(islice(items, SAMPLE_ROWS)), "line", []
    if len(sample) == 1 and not sample[0].set_number and isinstance(sample[0].value, dict):
        rows = document_rows(sample[0].value, source, notify)
        if rows is not None:
            index = document_index(sample[0].value)
            items = (Item(number, row) for number, row in enumerate(rows, 1))
            sample, unit = list(islice(items, SAMPLE_ROWS)), "row"
    if not sample:
        return Contents()
    parser = _plan(sample, source, unit, options, notify, index)

    def parts(rest: Iterator[Item]) -> Iterator[Part]:
        while batch := list(islice(rest, _CHUNK_ROWS)):
            yield partial(parser.parse, batch)

    return parser.roles.contents(parts(chain(sample, items)))


def _plan(
    sample: Sequence[Item],
    source: str,
    unit: str,
    options: ReadOptions,
    notify: Notify,
    index: Sequence[Any] = (),
) -> "_RecordParser":
    first = sample[0].value
    point_key = None
    if isinstance(first, dict):
        nested = {
            key.lower(): key
            for item in sample
            if isinstance(item.value, dict)
            for key, value in item.value.items()
            if isinstance(value, list | dict)
        }
        if len(options.columns) == 1 and options.columns[0].lower() in nested:
            point_key, options = nested[options.columns[0].lower()], replace(options, columns=())
        else:
            point_key = next((nested[key] for key in POINT_KEYS if key in nested), None)
    splitter = _Splitter(source, unit, isinstance(first, list), point_key)
    rows = [splitter.cells(item) for item in sample]
    inner = next(([cell for cell in row if cell[0]] for row in rows if any(c[0] for c in row)), [])
    cells = [*inner, *dict.fromkeys(cell for row in rows for cell in row if not cell[0])]
    columns = [
        Column(
            cell[1] if isinstance(cell[1], str) else "",
            [_text(row.get(cell)) for row in rows],
            cell[1] in index,
        )
        for cell in cells
    ]
    keys = set(first) - {point_key} if isinstance(first, dict) else set()
    stated = first.get(exported.MAXIMIZE) if exported.PAYLOAD in keys else None
    if isinstance(stated, dict):
        stated = [stated.get(key) for _, key in inner]
    if maximize := exported.directions_in(stated, len(inner)):
        keys.remove(exported.MAXIMIZE)
    own_keys: Sequence[str] = ()
    hints = None
    if point_key and keys == {*exported.LOG_HEAD, *exported.LOG_TAIL}:
        violation, outcome = (cells.index((False, key)) for key in exported.LOG_TAIL[:2])
        layout = exported.OwnLayout(range(len(inner)), (), None, violation, outcome)
        own_keys, hints = exported.LOG_KEYS, own_hints(layout, options.finite_only)
    elif point_key:
        states = [at for at, cell in enumerate(cells) if cell == (False, "state")]
        hints = Hints(range(len(inner)), skips=list(map(unfinished_trials, states)))
        own_keys = exported.RECORD_KEYS if keys <= set(exported.RECORD_KEYS) else ()
    if hints and own_keys:
        own_keys, hints = (*own_keys, exported.MAXIMIZE), replace(hints, maximize=maximize)
    roles = assign_roles(columns, options, f"{source}, {unit} {sample[0].line}", notify, hints)
    return _RecordParser(splitter, tuple(cells), len(inner), roles, frozenset(own_keys))


def _untagged(value: Any) -> Any:
    """JSON has no NaN or infinity, so our own files hold them in tagged objects."""
    is_tagged = isinstance(value, dict) and isinstance(value.get("$float"), str) and len(value) == 1
    return exported.untagged(value) if is_tagged else value


def _text(value: Any) -> str:
    return cell_text(_untagged(value))


@dataclass(frozen=True)
class _Splitter:
    source: str
    unit: str
    rows_are_lists: bool
    point_key: str | None

    def refusal(self, item: Item, message: str) -> InputError:
        return InputError(f"{self.source}, {self.unit} {item.line}: {message}")

    def cells(self, item: Item) -> dict[_Cell, Any]:
        row = item.value
        if not isinstance(row, list if self.rows_are_lists else dict):
            raise self.refusal(
                item, "every row must be a list of numbers, or every row an object. Mend this one."
            )
        if isinstance(row, list):
            return {(True, index): value for index, value in enumerate(row)}
        cells: dict[_Cell, Any] = {(False, k): v for k, v in row.items() if k != self.point_key}
        point = row.get(self.point_key)
        if isinstance(point, list | dict):
            pairs = enumerate(point) if isinstance(point, list) else point.items()
            cells.update({(True, key): value for key, value in pairs})
        return cells


@dataclass(frozen=True)
class _RecordParser:
    splitter: _Splitter
    cells: tuple[_Cell, ...]
    point_length: int
    roles: Roles
    own_keys: frozenset[str]

    def parse_lines(self, block: LineBlock) -> Chunk:
        return self.parse(line_items(block, self.splitter.source))

    def parse(self, items: Sequence[Item]) -> Chunk:
        roles = self.roles
        objectives = [self.cells[index] for index in roles.objectives]
        skipped: Counter[str] = Counter()
        kept, points, payloads = [], [], []
        limited: dict[int, list[Any]] = {rule.column: [] for rule in roles.constraints}
        for item in items:
            row = self.splitter.cells(item)
            if roles.skips and (reason := roles.reason_to_skip(partial(self._text_at, row))):
                skipped[reason] += 1
                continue
            length = sum(is_inner for is_inner, _ in row)
            if length != self.point_length and objectives:
                raise self.splitter.refusal(
                    item, f"expected {self.point_length} values, but found {length}. Mend the row."
                )
            kept.append(item)
            for index, values in limited.items():
                values.append(_untagged(self._take(item, row, self.cells[index])))
            points.append(
                [self._number(item, cell, self._take(item, row, cell)) for cell in objectives]
            )
            try:
                payloads.append(
                    self._payload({c: v for c, v in row.items() if c not in objectives})
                )
            except RecursionError:
                raise self.splitter.refusal(
                    item, "the payload is nested too deeply. Flatten it."
                ) from None
        chunk = Chunk(
            self.splitter.source,
            roles.names,
            np.array(points, dtype=np.float64).reshape(len(kept), len(objectives)),
            np.array([item.line for item in kept], dtype=np.int64),
            payloads if any(payload is not None for payload in payloads) else None,
            sets=np.array([item.set_number for item in kept], dtype=np.int64),
            skipped=skipped,
            unit=self.splitter.unit,
        )
        return roles.with_violations(chunk, limited.__getitem__)

    def _text_at(self, row: dict[_Cell, Any], index: int) -> str:
        return _text(row.get(self.cells[index]))

    def _take(self, item: Item, row: dict[_Cell, Any], cell: _Cell) -> Any:
        if cell not in row:
            raise self.splitter.refusal(
                item, f"{cell[1]!r} is missing. Add it, or pick the objectives with --columns."
            )
        return row[cell]

    def _number(self, item: Item, cell: _Cell, value: Any) -> float:
        if type(value) is float:
            return value
        number = POINT.number(_text(value))
        if number is None:
            label = cell[1] if isinstance(cell[1], str) else f"position {cell[1] + 1}"
            raise self.splitter.refusal(
                item,
                f"{_text(value)[:40]!r} at {label[:40]} is not a number. "
                "Mend it, or pick other objectives with --columns.",
            )
        return number

    def _payload(self, others: dict[_Cell, Any]) -> Any:
        payload = {
            key if isinstance(key, str) else f"column_{key + 1}": value
            for (_, key), value in others.items()
        }
        if payload.keys() <= self.own_keys and exported.PAYLOAD in payload:
            return exported.untagged(payload[exported.PAYLOAD])
        if self.own_keys and not self.roles.objectives:
            point = {key: value for (is_inner, key), value in others.items() if is_inner}
            return exported.untagged(point | {exported.PAYLOAD: payload.get(exported.PAYLOAD)})
        return payload or None
