"""The entries of [results] that say where in a file a number is."""

import re
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hvarchive.study.evaluation.results import tables
from hvarchive.study.evaluation.results.numbers import Reading, join_exponents, read_value

# A search may take this much processor time, and as much again for each mebibyte.
SEARCH_SECONDS = 3.0

_GOES_ON = re.compile(r"\.?\d|\.?[eEdD][-+]?\d| {1,3}[eEdD][-+]\d")
# After a name, a space or a comma among digits is part of one number. In a row it parts two.
_AFTER_A_NAME = re.compile(r"(?:[=:]|[^\W\d]) *[-+]?$")
_GROUPED = re.compile(r"\d{1,3}(?:[ '\u00a0\u2009\u202f]\d{3})+(?!\d)|\d+,\d")
_FIRST_GROUP = re.compile(r"(?<![\d.])\d{1,3}[ ',\u00a0\u2009\u202f]$")


class Place:
    """Gets a file piece by piece. `text` is new from `start` on, and the rest was seen before."""

    reading: Reading

    def read(self, text: str, start: int) -> None:
        raise NotImplementedError


def place_of(entry: dict[str, Any]) -> Place:
    if "pattern" in entry:
        return _Pattern(entry["pattern"], entry["file"])
    kind = _NamedColumn if isinstance(entry["column"], str) else _NumberedColumn
    return kind(entry["column"], entry["file"])


class _Pattern(Place):
    def __init__(self, pattern: str, file: str) -> None:
        self._pattern, self._is_too_slow = re.compile(pattern, re.MULTILINE), False
        self.reading = f"is missing, since its pattern matches nothing in {file}"

    def read(self, text: str, start: int) -> None:
        if self._is_too_slow:
            return
        last = None
        try:
            with _time_limit(SEARCH_SECONDS * (1 + len(text) / 2**20)):
                for found in self._pattern.finditer(text):
                    last = found if found.end() >= start else None
        except TimeoutError:
            self._is_too_slow = True
            self.reading = r"has a pattern that searches too long. Avoid repeats such as (\S+)+"
            return
        if last is not None:
            self.reading = self._number(last)

    def _number(self, found: re.Match[str]) -> Reading:
        taken, text = found[1] or "", found.string
        begin, end = found.span(1)
        # A pattern such as -(\S+) drops the sign on purpose.
        leading = "0123456789." + "-" * (not re.search(r"-\??\(", self._pattern.pattern))
        is_tail = taken[:1] in set("0123456789.") and text[begin - 1 : begin] in set(leading)
        is_head = taken[-1:] in set("0123456789.") and _GOES_ON.match(text, end)
        if is_tail or is_head or self._splits_groups(found):
            around = text[max(0, begin - 20) : end + 20]
            return (
                f"has a pattern that takes {taken!r:.40}, only a part of the number in {around!r}"
            )
        return read_value(join_exponents(taken).strip().rstrip(",;"))

    def _splits_groups(self, found: re.Match[str]) -> bool:
        """Tell whether it takes a part of 1 250.5, and does not itself describe the rest."""
        text, (begin, end) = found.string, found.span(1)
        start = begin + text.startswith(("-", "+"), begin)
        earlier = _FIRST_GROUP.search(text, max(0, begin - 5), begin)
        if earlier and re.search(r"\.[*+]", self._pattern.pattern):
            start = earlier.start()
        if not (number := _GROUPED.match(text, start)):
            return False
        is_split = start < begin or found.end() == end < number.end()
        return is_split and bool(_AFTER_A_NAME.search(text, max(0, start - 80), start))


class _NamedColumn(Place):
    def __init__(self, name: str, file: str) -> None:
        self._name, self._table = name, tables.Table(lambda cells: name in cells)
        self.reading = f"is missing, since {file} has no row of numbers under a header {name}"

    def read(self, text: str, start: int) -> None:
        if self._table.header or self._name in text:
            for line in tables.last_rows(text[start:]).split("\n"):
                if self._table.header or self._name in line:
                    self.reading = self._table.read(line).get(self._name, self.reading)


class _NumberedColumn(Place):
    def __init__(self, number: int, file: str) -> None:
        self._number = number
        self.reading = f"is missing, since {file} has no row of numbers"

    def read(self, text: str, start: int) -> None:
        lines, shapes = text[start:].split("\n"), tables.shapes_of(text[start:])
        latest = dict(zip(shapes, range(len(lines)), strict=True))
        for line in (lines[number] for number in sorted(latest.values(), reverse=True)):
            if tables.is_mostly_numbers(cells := tables.cells_of(line)):
                self.reading = f"is missing from the last row of numbers, {line.strip()!r:.120}"
                if self._number <= len(cells):
                    self.reading = read_value(cells[self._number - 1])
                return


@contextmanager
def _time_limit(seconds: float) -> Iterator[None]:
    """Only a signal can stop a search that backtracks for ever."""

    def expire(number: int, frame: object) -> None:
        raise TimeoutError

    before = signal.signal(signal.SIGVTALRM, expire)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
