"""Reading text tables: the plain format, CSV, TSV and their kin."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hvarchive.errors import InputError
from hvarchive.files.chunks import Chunk, Contents, LazyPayloads
from hvarchive.files.columns import Column, Roles, assign_roles
from hvarchive.files.formats import exported
from hvarchive.files.hints import Hints, hints_in_comments, own_hints
from hvarchive.files.options import WHITE_SPACE, Notify, ReadOptions
from hvarchive.files.text.cells import NumberStyle, is_number, protected_value
from hvarchive.files.text.layout import Layout, find_layout, find_number_style
from hvarchive.files.text.lines import LineBlock, blocks_from, is_gap, take_sample
from hvarchive.files.text.rows import (
    Row,
    find_delimiter,
    is_comment,
    split_rows,
    split_words,
    whole_records,
)

_EXCEL_DELIMITER_HINT = re.compile(r'"?sep=([^"\n])"?[^\w\n]*$', re.IGNORECASE | re.MULTILINE)
_OTHER_COMMENT = re.compile(r"^[ \t]*(%|//)", re.MULTILINE)
_TOTALS = {"total", "totals", "total:", "grand total"}


def open_table(
    blocks: Iterator[LineBlock], source: str, suffix: str, options: ReadOptions, notify: Notify
) -> Contents:
    sample, blocks = take_sample(blocks)
    delimiter = options.delimiter
    if hint := _EXCEL_DELIMITER_HINT.match(sample.text):
        delimiter = delimiter or hint[1]
        sample = LineBlock(sample.first_line, sample.text[hint.end() :])
    delimiter = delimiter or _hinted_delimiter(sample)
    delimiter = delimiter or find_delimiter(sample, suffix in (".csv", ".tsv"))
    layout = find_layout(sample, delimiter, options, source, notify)
    if layout is None:
        end_line = sample.first_line + sample.text.count("\n")
        if any(block.text.strip() for block in blocks_from(end_line + 1, blocks)):
            raise InputError(
                f"{source}: no data down to line {end_line}. Pass over that with --skip-rows."
            )
        return Contents()

    place = f"{source}, line {layout.header.line if layout.header else layout.first_line}"
    columns, hints = layout.columns, _hints(layout, sample, options)
    is_export = bool(hints and hints.own)
    if hints and hints.own:
        if not hints.objectives:
            return Contents()
        columns = [Column(column.name.removeprefix("'"), column.cells) for column in columns]
    roles = assign_roles(columns, options, place, notify, hints, layout.names_from == "comment")
    measured = [columns[index] for index in roles.measured()]
    if options.whole_rows:
        measured = [column for column in columns if _is_mostly_numbers(column)]
    parser = _TableParser(
        source=source,
        delimiter=delimiter,
        header=layout.header.cells if layout.header else None,
        roles=roles,
        style=find_number_style(
            measured, delimiter, options, f"{source}, line {layout.first_line}"
        ),
        is_export=is_export,
    )
    blocks = blocks_from(layout.first_line, blocks)
    if delimiter != WHITE_SPACE:
        blocks = whole_records(blocks, delimiter, source)
    parts = (partial(parser.parse, block) for block in blocks)
    return roles.contents(parts, gaps_end_sets=delimiter == WHITE_SPACE)


def _is_mostly_numbers(column: Column) -> bool:
    return 2 * sum(map(is_number, column.cells)) > sum(bool(cell.strip()) for cell in column.cells)


def _hinted_delimiter(sample: LineBlock) -> str | None:
    """Believe comments that describe the first row's words, though a word may hold commas."""
    lines = sample.text.split("\n")
    start = next((at for at, line in enumerate(lines) if not is_gap(line)), 0)
    words = split_words(lines[start])
    is_hinted = hints_in_comments("\n".join(lines[:start]), len(words))
    return WHITE_SPACE if is_hinted and all(word[-1:] not in ",;|" for word in words) else None


def _hints(layout: Layout, sample: LineBlock, options: ReadOptions) -> Hints | None:
    columns = layout.columns
    if layout.header:
        own = exported.own_layout([column.name for column in columns])
        is_own = own and all(columns[index].is_numeric() for index in own.objectives)
        return own_hints(own, options.finite_only) if own and is_own else None
    above = [line for number, line in sample.numbered() if number < layout.first_line]
    maximize = exported.directions_in_comments(above, len(columns))
    if maximize or layout.names_from == "export":
        return Hints(range(len(columns)), maximize=maximize)
    return hints_in_comments("\n".join(above), len(columns))


@dataclass(frozen=True)
class _TableParser:
    """Parses any block of one table, knowing nothing of the other blocks."""

    source: str
    delimiter: str
    header: list[str] | None
    roles: Roles
    style: NumberStyle
    is_export: bool

    def parse(self, block: LineBlock) -> Chunk:
        chunk = self._parse_clean(block)
        return self._parse_carefully(block) if chunk is None else chunk

    def _parse_clean(self, block: LineBlock) -> Chunk | None:
        """Let NumPy parse a block in which nothing needs a second look, or return None."""
        text, roles = block.text, self.roles
        is_spaced = self.delimiter == WHITE_SPACE
        if '"' in text or roles.skips or not roles.objectives:
            return None
        lines = text.split("\n")
        numbers = np.arange(block.first_line, block.first_line + len(lines), dtype=np.int64)
        has_other_comments = ("%" in text or "//" in text) and _OTHER_COMMENT.search(text)
        if has_other_comments and not is_spaced:
            return None
        if has_other_comments or "#" in text or not all(map(str.strip, lines)):
            is_left_out = is_gap if is_spaced else lambda line: not line.strip()
            kept = [index for index, line in enumerate(lines) if not is_left_out(line)]
            lines, numbers = [lines[index] for index in kept], numbers[kept]
            text = "\n".join(lines)
        if not lines or "#" in text or (0 not in roles.objectives and "total" in text.lower()):
            return None
        numeric_lines = lines
        if self.style.decimal == ",":
            if "." in text or self.delimiter == ",":
                return None
            numeric_lines = text.replace(",", ".").split("\n")
        # With a field for every column, NumPy checks each row's width. "U0" keeps no text.
        fields = [(str(index), "U0") for index in range(len(self.roles.labels))]
        for index in roles.measured():
            fields[index] = (str(index), "f8")
        delimiter = None if is_spaced else self.delimiter
        try:
            table = np.loadtxt(numeric_lines, fields, comments=None, delimiter=delimiter, ndmin=1)
        except ValueError:
            return None
        points = np.column_stack([table[str(index)] for index in roles.objectives])
        payloads = LazyPayloads(lines, self._line_payload) if roles.payload else None
        return self._chunk(points, numbers, payloads, lambda index: table[str(index)], Counter())

    def _parse_carefully(self, block: LineBlock) -> Chunk:
        skipped: Counter[str] = Counter()
        rows = []
        for row in split_rows(block, self.delimiter):
            if reason := self._reason_to_skip(row):
                skipped[reason] += 1
            else:
                rows.append(row)
        cells = [row.cells for row in rows]
        return self._chunk(
            self._points(rows),
            np.array([row.line for row in rows], dtype=np.int64),
            LazyPayloads(cells, self._payload) if self.roles.payload else None,
            lambda index: [row[index] for row in cells],
            skipped,
        )

    def _chunk(
        self,
        points: NDArray[np.float64],
        lines: NDArray[np.int64],
        payloads: LazyPayloads | None,
        cells_of: Callable[[int], Any],
        skipped: Counter[str],
    ) -> Chunk:
        names = self.roles.names
        chunk = Chunk(
            self.source, names, points, lines, payloads, skipped=skipped, style=self.style
        )
        return self.roles.with_violations(chunk, cells_of, self.style)

    def _reason_to_skip(self, row: Row) -> str | None:
        cells, width = row.cells, len(self.roles.labels)
        if cells == self.header and not all(map(is_number, cells)):
            return "repeats of the header"
        if self.delimiter != WHITE_SPACE and is_comment(cells, width):
            return "comments among the rows"
        if len(cells) < width or (len(cells) > width and "".join(cells[width:]).strip()):
            raise InputError(
                f"{self.source}, line {row.line}: expected {width} values, but found "
                f"{len(cells)}. Mend the line; for a title use --skip-rows, and if the values "
                "were split wrongly, --delimiter."
            )
        if 0 not in self.roles.objectives and cells[0].strip().lower() in _TOTALS:
            return "rows of totals"
        return self.roles.reason_to_skip(cells.__getitem__)

    def _points(self, rows: Sequence[Row]) -> NDArray[np.float64]:
        objectives = self.roles.objectives
        cells = [row.cells[index] for row in rows for index in objectives]
        try:
            if self.style.decimal != "." or "_" in "".join(cells):
                raise ValueError
            values = list(map(float, cells))
        except ValueError:
            values = [self._number(row, i, row.cells[i]) for row in rows for i in objectives]
        return np.array(values, dtype=np.float64).reshape(len(rows), len(objectives))

    def _number(self, row: Row, index: int, cell: str) -> float:
        number = self.style.number(cell)
        if number is not None:
            return number
        if is_number(cell):
            cause = f"is in doubt, as the decimal mark seemed to be {self.style.decimal!r}"
            remedy = "Use one mark throughout, and name it with --decimal."
        else:
            cause = "is not a number"
            remedy = (
                "Mend it, pick other objectives with --columns, or skip a title with --skip-rows."
            )
        raise InputError(
            f"{self.source}, line {row.line}: {cell.strip()[:40]!r} in column "
            f"{self.roles.labels[index][:40]} {cause}. {remedy}"
        )

    def _line_payload(self, line: str) -> Any:
        is_spaced = self.delimiter == WHITE_SPACE
        return self._payload(split_words(line) if is_spaced else line.split(self.delimiter))

    def _payload(self, cells: Sequence[str]) -> Any:
        keys = self.roles.payload
        if not (self.is_export or self.roles.objectives):
            return {key: cells[index].strip() for index, key in keys.items()}
        if not self.is_export:
            return {key: self.style.value(cells[index]) for index, key in keys.items()}
        values = {index: protected_value(cells[index], self.style) for index in keys}
        if (at := self.roles.json_column) in values:
            values[at] = exported.from_json(cells[at], values[at])
        return self.roles.payload_of(values)
