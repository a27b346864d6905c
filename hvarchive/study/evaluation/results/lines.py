"""Results in lines: `mass = 1.5`, `mass 1.5`, Dakota's `1.5 mass`, or a header over a row."""

import re
from collections.abc import Iterator, Sequence

from hvarchive.study.evaluation.results import tables
from hvarchive.study.evaluation.results.numbers import (
    MOST_NAMES,
    NUMBER_START,
    Reading,
    join_exponents,
    looks_numeric,
    read_start,
)

# Further from the end of a piece, only lines with a wanted name are read. That keeps a flood quick.
_FULLY_READ_LINES = 5000
_LONGEST_LINE = 10_000
_WORD = r"[^\W\d][^\s=:,;]{0,127}"
_NEXT_PAIR = re.compile(rf"(?:[,;] ?|(?<=[\d.]) )(?={_WORD} ?[=:])")
_REMARK = re.compile(r" (?:[#!(\[]|//).*")


class Lines:
    """readings: by each name as it is spelled, what its last line says. The latest comes last."""

    def __init__(self, wanted: Sequence[str]) -> None:
        self.readings: dict[str, Reading] = {}
        # The names that were given a number, or something in a number's place.
        self.stated: set[str] = set()
        self._folded = {name.casefold() for name in wanted}
        names = "|".join(map(re.escape, sorted(wanted, key=len, reverse=True))) or "(?!)"
        self._mention = re.compile(names, re.IGNORECASE)
        # A name may have several words, as "mass 2" has, but no decimal number.
        self._pair = re.compile(
            rf"({names}|[^\W\d](?:(?! -?\d*\.\d)[^=:#,;{{}}\"]){{0,127}}?) ?[=:] ?(.*)", re.I
        )
        self._bare = re.compile(rf"({names})(?: ?[,;] ?| )({NUMBER_START}.*|\S+)", re.I)
        self._other = re.compile(rf"({_WORD})[ ,]({NUMBER_START}\S*)")
        self._dakota = re.compile(rf"({NUMBER_START}\S*) ({names}|{_WORD});?", re.I)
        self._table = tables.Table(self._names_all)

    def read(self, text: str) -> None:
        text = tables.last_rows(text)
        lines, shapes = text.split("\n"), tables.shapes_of(text, "".join(self._folded))
        latest = dict(zip(shapes, range(len(lines)), strict=True)).values()
        mentions = {number for number in latest if self._mention.search(lines[number])}
        headers = {
            shapes[each] for each in mentions if self._names_all(tables.cells_of(lines[each]))
        }
        for number, line in enumerate(lines):
            if number in mentions or len(lines) - number <= _FULLY_READ_LINES:
                for name, rest in self._statements(line):
                    self._note(name, read_start(rest), bool(looks_numeric(rest)))
            if self._table.header or shapes[number] in headers:
                for name, reading in self._table.read(line).items():
                    self._note(name, reading, isinstance(reading, float))

    def _statements(self, line: str) -> Iterator[tuple[str, str]]:
        """Yield each name of a line, with the text that begins with its value."""
        line = join_exponents(" ".join(line.split())) if len(line) < _LONGEST_LINE else ""
        if found := self._pair.fullmatch(line):
            rest = _REMARK.sub("", found[2])
            # After a label, as in "Converged: mass = 2", the name is kept with that label.
            if (inner := self._pair.fullmatch(rest)) and inner[1].casefold() in self._folded:
                yield f"{found[1]}: {inner[1]}", _NEXT_PAIR.split(inner[2])[0]
            first, *others = _NEXT_PAIR.split(rest) if looks_numeric(rest) else [rest]
            yield found[1], first
            yield from ((pair[1], pair[2]) for pair in map(self._pair.fullmatch, others) if pair)
        elif found := self._bare.fullmatch(line) or self._other.fullmatch(line):
            yield found[1], found[2]
        elif found := self._dakota.fullmatch(line):
            yield found[2], found[1]

    def _note(self, name: str, reading: Reading, is_stated: bool) -> None:
        self.readings.pop(name, None)
        is_wanted = self._is_wanted(name)
        if is_wanted or isinstance(reading, float):
            self.readings[name] = reading
        if is_wanted and is_stated:
            self.stated.add(name)
        if len(self.readings) > 2 * MOST_NAMES + len(self._folded):
            others = (each for each in self.readings if not self._is_wanted(each))
            del self.readings[next(others, name)]

    def _is_wanted(self, name: str) -> bool:
        return not self._folded.isdisjoint([name.casefold(), tables.without_units(name).casefold()])

    def _names_all(self, cells: list[str]) -> bool:
        is_text = not any(
            looks_numeric(cell) and cell.casefold() not in self._folded for cell in cells
        )
        return bool(self._folded) and is_text and self._folded <= set(map(str.casefold, cells))
