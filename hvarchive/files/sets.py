"""Whole files as sets of finite points, for measuring rather than archiving."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hvarchive.errors import InputError
from hvarchive.files.chunks import Chunk
from hvarchive.files.options import Notify, ReadOptions
from hvarchive.files.reader import read_chunks
from hvarchive.files.sources import source_name

_REFERENCE_MARGIN = 0.1


@dataclass(frozen=True)
class PointFile:
    """All the points of a file. `starts` holds the first row of every set."""

    path: str
    names: tuple[str, ...] | None
    points: NDArray[np.float64]
    feasible: NDArray[np.bool_]
    starts: list[int]

    def sets(self, union: bool) -> list[slice]:
        starts = [0] if union else self.starts
        return list(map(slice, starts, [*starts[1:], len(self.points)]))


def read_whole_files(
    paths: Iterable[str | Path],
    options: ReadOptions,
    notify: Notify,
    advance: Callable[[int], None],
) -> Iterator[PointFile]:
    """Yield each file whole. One with no points, or with NaN or infinity, is refused."""
    for path in paths:
        points, feasible, sets, names = [], [], [], None
        for chunk in read_chunks([path], options, notify, advance):
            _refuse_unless_finite(chunk)
            zeros = np.zeros(len(chunk))
            points.append(chunk.points)
            feasible.append((zeros if chunk.violations is None else chunk.violations) <= 0)
            sets.append(zeros if chunk.sets is None else chunk.sets)
            names = chunk.names
        if not points:
            raise InputError(f"there is nothing to measure in {source_name(path)}.")
        starts = [0, *(np.flatnonzero(np.diff(np.concatenate(sets))) + 1).tolist()]
        file = PointFile(str(path), names, np.concatenate(points), np.concatenate(feasible), starts)
        if infeasible := np.count_nonzero(~file.feasible):
            notify(f"{source_name(path)}: infeasible rows add no volume ({infeasible} of them).")
        yield file
        options = options.after(file.points.shape[1], names)


def default_reference(files: Sequence[PointFile], maximize: bool | Sequence[bool]) -> list[float]:
    """Return the worst value of each objective over all files, plus a tenth of its range."""
    points = np.concatenate([file.points[file.feasible] for file in files])
    if not len(points):
        raise InputError("no point is feasible, so none can suggest a reference. Give --reference.")
    low, high = points.min(axis=0), points.max(axis=0)
    with np.errstate(over="ignore"):
        margin = _REFERENCE_MARGIN * (high - low)
        reference = np.where(maximize, low - margin, high + margin)
    if not np.isfinite(reference).all():
        raise InputError("the values are too large for a default reference. Give --reference.")
    return list(reference.tolist())


def _refuse_unless_finite(chunk: Chunk) -> None:
    if len(faults := np.argwhere(~np.isfinite(chunk.points))):
        row, axis = faults[0]
        name = chunk.names[axis] if chunk.names else axis + 1
        fault = "missing or NaN" if np.isnan(chunk.points[row, axis]) else "infinite"
        raise InputError(
            f"{chunk.place(row)}: objective {name} is {fault}, so the volume is undefined. "
            "Correct or remove the row; `hvarchive reduce` skips such rows."
        )
    if chunk.violations is not None and np.isnan(chunk.violations).any():
        raise InputError(
            f"{chunk.place(int(np.isnan(chunk.violations).argmax()))}: a constraint is missing or "
            "NaN. Correct or remove the row."
        )
