"""Telling apart the runs of one file, and noticing a column that should have done so."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hvarchive.errors import InputError
from hvarchive.files.chunks import Chunk
from hvarchive.names import listing, named, simplified

RunKey = tuple[str | None, str]
"""A run's group, if a column gives it, and its label."""

# The patterns match simplified names.
_TELLING_NAMES = {
    "--group-column": re.compile(
        r"(algorithm|algo|alg|optimi[sz]er|solver|sampler|method|strategy|variant|group)(name|id)?"
    ),
    "--run-column": re.compile(
        r"(run|(random)?seed|rep|repeat|repetition|replicate|replication)(id|no|nr|num|number)?"
    ),
}
_MOST_LABELS = 10_000


@dataclass(frozen=True)
class Split:
    """How the rows of a file fall into runs: by its sets, by columns, or not at all."""

    union: bool = False
    run_column: str | None = None
    group_column: str | None = None

    def rows_by_run(self, chunk: Chunk) -> Iterator[tuple[RunKey, Any]]:
        """Yield each run's group, if a column gives it, and label, with its rows in this chunk."""
        if self.run_column is None and self.group_column is None:
            sets = np.zeros(len(chunk), int) if chunk.sets is None or self.union else chunk.sets
            starts = [0, *(np.flatnonzero(np.diff(sets)) + 1).tolist()]
            for start, stop in zip(starts, [*starts[1:], len(chunk)], strict=True):
                yield (None, f"set {sets[start] + 1}"), slice(start, stop)
            return
        rows: dict[RunKey, list[int]] = {}
        for row, payload in enumerate(chunk.payloads or [None] * len(chunk)):
            group = _label(chunk, row, payload, self.group_column, "--group-column")
            run = _label(chunk, row, payload, self.run_column, "--run-column")
            rows.setdefault((group, "" if run is None else f"run {run}"), []).append(row)
        yield from rows.items()


def _label(chunk: Chunk, row: int, payload: Any, column: str | None, flag: str) -> str | None:
    if column is None:
        return None
    cells = payload if isinstance(payload, dict) else {}
    if (value := cells.get(column)) is None and (found := named(column, list(map(str, cells)))):
        value = list(cells.values())[found[0]]
    if value is not None and value != "":
        return str(int(value) if type(value) is float and value.is_integer() else value)
    if named(column, chunk.names or ()):
        raise InputError(f"{flag} {column} was read as an objective. Name those with --columns.")
    raise InputError(
        f"{chunk.place(row)} has no value for {flag} {column}. "
        f"Besides the objectives it has: {listing(list(map(str, cells))) or 'nothing'}."
    )


class MergedRuns:
    """Watches one file for columns, such as `algorithm` and `run`, that vary within its runs."""

    def __init__(self, split: Split) -> None:
        self._given = {"--group-column": split.group_column, "--run-column": split.run_column}
        self._labels: dict[tuple[str, str], set[tuple[RunKey, str]]] = {}
        self._rows = 0

    def add(self, chunk: Chunk, run: RunKey, rows: Any) -> None:
        if not chunk.payloads or not isinstance(first := chunk.payloads[0], dict):
            return
        suspects = [
            (flag, column)
            for flag, pattern in _TELLING_NAMES.items()
            for column in first
            if self._given[flag] is None and pattern.fullmatch(simplified(str(column)))
        ]
        if not suspects:
            return
        for row in np.arange(len(chunk))[rows].tolist() if isinstance(rows, slice) else rows:
            payload = chunk.payloads[row]
            self._rows += 1
            for flag, column in suspects if isinstance(payload, dict) else ():
                if len(labels := self._labels.setdefault((flag, column), set())) < _MOST_LABELS:
                    labels.add((run, str(payload.get(column))))

    def flags(self) -> dict[str, str]:
        """Return the column to give to each flag. One that differs in every row marks no runs."""
        return {
            flag: column
            for (flag, column), labels in reversed(self._labels.items())
            if len({run for run, _ in labels}) < len(labels) < min(self._rows, _MOST_LABELS)
        }
