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
_DELIMITERS = frozenset(";|,")
# No header has these. And one that reads like a sentence may be a message as well.
_MESSAGE = re.compile(
    r"\w: +\S|\.\.\.|!|\b(?:the|is|was|are|not|has|with|for|from|warning|note|info)\b", re.I
)
_SENTENCE = re.compile(r"^\s*[A-Z][a-z]+(?: [a-z]+)+\.?\s*$|[a-z]{3}(?:ing|ed)\b")


def last_rows(text: str) -> str:
    """Keep only the last of each run of rows, so that a long table costs little."""
    return _ROWS_BUT_THE_LAST.sub("", text)


def without_units(text: str) -> str:
    return _UNIT.sub("", text)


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
    line = without_units(join_exponents(line).strip().strip("|").lstrip("#%").strip())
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
        self._delimiters: frozenset[str] = frozenset()
        self._row: list[str] = []
        # Whether text, or any line at all, has come since the last row.
        self._is_interrupted = self._is_set_apart = False
        # Text after which rows may belong to this table or to another.
        self._doubtful = ""

    def read(self, line: str) -> dict[str, Reading]:
        """Return the line's numbers by their headers, if it is a row of the table."""
        if not (cells := cells_of(line)):
            if line.strip() and len(cells_of(self._doubtful)) == len(self.header):
                self.header = []  # A rule underlines it, so it was a header.
            self._is_set_apart = True
            return {}
        fits = len(cells) == len(self.header)
        if self._is_header(cells):
            repeated = self.header if cells == self.header else []
            self.header, self._delimiters = cells, _DELIMITERS.intersection(line)
            self._row, self._is_interrupted, self._doubtful = [], False, ""
            return dict.fromkeys(repeated, "has no row under its last header")
        if not self._is_row(cells, fits, line):
            if self._row:  # Before the first row, text gives the units.
                self._judge_text(line, cells)
            self._is_interrupted = self._is_set_apart = True
        elif self._is_interrupted and (not fits or self._is_delimited_otherwise(line)):
            self.header = []
        elif not fits:
            misfit = f"is in the row {line.strip()!r:.120}, which does not fit its header"
            return dict.fromkeys(self.header, misfit)
        elif self._doubtful:
            doubt = (
                f"may or may not be in the rows after {self._doubtful.strip()!r:.80}, which could "
                "begin another table. Say in [results] where it is, with a pattern"
            )
            return dict.fromkeys(self.header, doubt)
        else:
            self._row, self._is_interrupted, self._is_set_apart = cells, False, False
            twice = {
                name: "heads two columns" for name in self.header if self.header.count(name) > 1
            }
            return dict(zip(self.header, map(read_value, cells), strict=True)) | twice
        return {}

    def _judge_text(self, line: str, cells: list[str]) -> None:
        """Tell a message between the rows from the title or the header of another table."""
        if line.rstrip().endswith(":"):
            self._doubtful = line
        elif len(cells) == len(self.header) and not (
            _MESSAGE.search(line) or self._is_delimited_otherwise(line)
        ):
            is_plain = self._is_set_apart or not set(cells).isdisjoint(self.header)
            if line.lstrip().startswith("#") or (is_plain and not _SENTENCE.search(line)):
                self.header = []
            self._doubtful = line

    def _is_delimited_otherwise(self, line: str) -> bool:
        return bool(self._delimiters) and self._delimiters.isdisjoint(line)

    def _is_row(self, cells: list[str], fits: bool, line: str) -> bool:
        if looks_numeric(cells[0]):
            return fits or is_mostly_numbers(cells)
        # A row may begin with a label, if the one above it does.
        has_numbers = is_mostly_numbers(cells) or ("," in line and any(map(looks_numeric, cells)))
        return fits and has_numbers and not (self._row and looks_numeric(self._row[0]))
