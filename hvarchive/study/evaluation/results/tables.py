"""Tables of numbers, in which the last row counts."""

import csv
import re
from collections.abc import Callable

from hvarchive.study.evaluation.results.numbers import (
    Reading,
    join_exponents,
    looks_numeric,
    read_value,
)

_PLAIN_ROW = r"[ \t]*+[-+]?\.?\d[-+.\deEdD \t,;|]*+\n"
_ROWS_BUT_THE_LAST = re.compile(rf"^(?:{_PLAIN_ROW}(?={_PLAIN_ROW}))++", re.MULTILINE)
_UNIT = re.compile(r"\s+(?:\[[^\]]{0,40}\]|\([^)]{0,40}\))")
_LONGEST_LINE = 100_000


def last_rows(text: str) -> str:
    """Keep only the last of each run of rows, so that a long table costs little."""
    return _ROWS_BUT_THE_LAST.sub("", text)


def shapes_of(text: str, kept_digits: str = "") -> list[str]:
    """Return the lines with their digits made alike. Of a flood, few shapes need a look."""
    others = "".join(sorted(set("0123456789") - set(kept_digits)))
    return text.translate(str.maketrans(others, others[:1] * len(others))).split("\n")


def cells_of(line: str) -> list[str]:
    """Split a header or a row. A line without letters or digits, such as a rule, has no cells.

    >>> cells_of('# step, "total mass" [kg]'), cells_of("1,5  2,5")
    (['step', 'total mass'], ['1,5', '2,5'])
    """
    if len(line) > _LONGEST_LINE or not re.search(r"\w", line):
        return []
    line = _UNIT.sub("", join_exponents(line).strip().strip("|").lstrip("#%").strip())
    has_decimal_commas = re.search(r"\d,\d+(?:[eE][-+]?\d+)?\s+-?\d+(?:[,\s]|$)", line)
    # Tabs may only align the numbers of a row, but they keep a header's words together.
    delimiters = ";|" + "," * (not has_decimal_commas) + "\t" * (not looks_numeric(line))
    delimiter = next((each for each in delimiters if each in line), " ")
    line = " ".join(line.split()) if delimiter == " " else line
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells if cell or delimiter != "\t"]


def is_mostly_numbers(cells: list[str]) -> bool:
    return 2 * sum(not cell or bool(looks_numeric(cell)) for cell in cells) > len(cells)


class Table:
    """Follows the rows under the latest line whose cells pass `is_header`."""

    def __init__(self, is_header: Callable[[list[str]], bool]) -> None:
        self._is_header = is_header
        # It is empty outside of such a table.
        self.header: list[str] = []
        self._row: list[str] = []
        self._is_interrupted = False

    def read(self, line: str) -> dict[str, Reading]:
        """Return the line's numbers by their headers, if it is a row of the table."""
        if not (cells := cells_of(line)):
            return {}
        fits = len(cells) == len(self.header)
        if self._is_header(cells):
            repeated = self.header if cells == self.header else []
            self.header, self._row, self._is_interrupted = cells, [], False
            return dict.fromkeys(repeated, "has no row under its last header")
        if not self._is_row(cells, fits, line):
            # Text as wide as the table begins another, unless it gives the units.
            self.header = [] if fits and self._row else self.header
            self._is_interrupted = True
        elif fits:
            self._row, self._is_interrupted = cells, False
            twice = {
                name: "heads two columns" for name in self.header if self.header.count(name) > 1
            }
            return dict(zip(self.header, map(read_value, cells), strict=True)) | twice
        elif self._is_interrupted:
            self.header = []
        else:
            misfit = f"is in the row {line.strip()!r:.120}, which does not fit its header"
            return dict.fromkeys(self.header, misfit)
        return {}

    def _is_row(self, cells: list[str], fits: bool, line: str) -> bool:
        if looks_numeric(cells[0]):
            return fits or is_mostly_numbers(cells)
        # A row may begin with a label, if the one above it does.
        has_numbers = is_mostly_numbers(cells) or ("," in line and any(map(looks_numeric, cells)))
        return fits and has_numbers and not (self._row and looks_numeric(self._row[0]))
