"""What the reader hands out: a file's rows, a bounded number at a time."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hvarchive.files.feasibility import Signs
from hvarchive.files.options import Notify
from hvarchive.files.text.cells import POINT, NumberStyle


@dataclass(frozen=True)
class Chunk:
    """Consecutive rows of one file. The arrays and the payloads are aligned.

    source: the file's name, for messages.
    names: the objectives' names, if the file gives them.
    points: float64, (rows, objectives). NaN and infinity are kept; a missing value is NaN.
    lines: where each row is, from 1, counted in `unit`s. `place(row)` puts that in words.
    payloads: each row's other columns, usually as a dict; None if there are none. They are made
        on demand: a slice, or `list()`, gives a plain list.
    violations: float64, or None if the file has no constraints.
    sets: the number of each row's set within the file, or None if the form has no sets.
    skipped: how many rows around these were left out, by reason.
    signs: which signs the constraints that were given with no limit have here.
    maximize: the directions, as far as the files tell them.
    style: how the file spells numbers.
    """

    source: str
    names: tuple[str, ...] | None
    points: NDArray[np.float64]
    lines: NDArray[np.int64]
    payloads: Sequence[Any] | None = None
    violations: NDArray[np.float64] | None = None
    sets: NDArray[np.int64] | None = None
    skipped: Counter[str] = field(default_factory=Counter)
    unit: str = "line"
    signs: Signs = frozenset()
    maximize: bool | tuple[bool, ...] = False
    style: NumberStyle = POINT

    def __len__(self) -> int:
        return len(self.points)

    def is_feasible(self) -> NDArray[np.bool_]:
        return np.full(len(self), True) if self.violations is None else self.violations <= 0

    def place(self, row: int) -> str:
        """Say where a row of this chunk came from, as in "front.csv, line 12"."""
        return f"{self.source}, {self.unit} {self.lines[row]}"


Part = Callable[[], Chunk]
"""A piece of a file that is yet to be parsed. It can be pickled, and parsed anywhere."""


@dataclass(frozen=True)
class Contents:
    """An opened file. `objectives` is None if it is too empty to tell.

    With `gaps_end_sets`, any line that holds no point ends a set. `declared` holds the direction
    that the file states for each objective, or None. `maximize` is what the reader made of them.
    """

    objectives: int | None = None
    names: tuple[str, ...] | None = None
    parts: Iterator[Part] = field(default_factory=lambda: iter(()))
    gaps_end_sets: bool = False
    declared: tuple[bool | None, ...] = ()
    maximize: bool | tuple[bool, ...] = False


@dataclass
class FileSummary:
    """What can only be said of a file once all its chunks are in."""

    rows: int = 0
    skipped: Counter[str] = field(default_factory=Counter)
    signs: Signs = frozenset()

    def add(self, more: "Chunk | FileSummary") -> None:
        self.rows += len(more) if isinstance(more, Chunk) else more.rows
        self.skipped += more.skipped
        self.signs |= more.signs

    def report(self, source: str, notify: Notify) -> None:
        if left_out := self.skipped.total():
            counts = "; ".join(f"{why}: {count}" for why, count in sorted(self.skipped.items()))
            notify(f"{source}: skipped {left_out} of {self.rows + left_out} rows ({counts}).")
        if not self.rows:
            notify(f"{source} holds no points.")
        for name, _ in sorted(self.signs):
            if (name, True) not in self.signs:
                notify(
                    f"{source}: the constraint {name} is never above zero, so it rules out no "
                    f'row. If its negative values are violations, give --constraints "{name}>=0".'
                )


class LazyPayloads(Sequence[Any]):
    """Payloads made only when asked for, since a bounded archive keeps few of a long log's."""

    def __init__(self, rows: Sequence[Any], make: Callable[[Any], Any]) -> None:
        self._rows = rows
        self._make = make

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[Any]:
        return map(self._make, self._rows)

    def __getitem__(self, index: int | slice) -> Any:
        if isinstance(index, slice):
            return [self._make(row) for row in self._rows[index]]
        return self._make(self._rows[index])
