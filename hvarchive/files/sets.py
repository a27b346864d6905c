"""Whole files as sets of finite points, for measuring rather than archiving."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hvarchive.archive.axes import flip
from hvarchive.archive.reference.core import unremarkable_rows
from hvarchive.archive.reference.placing import MARGIN, derive_reference
from hvarchive.errors import InputError
from hvarchive.files.chunks import Chunk
from hvarchive.files.options import Notify, ReadOptions
from hvarchive.files.reader import read_chunks
from hvarchive.files.sources import source_name
from hvarchive.names import listing


@dataclass(frozen=True)
class PointFile:
    """All the points of a file. `starts` holds the first row of every set."""

    path: str
    names: tuple[str, ...] | None
    points: NDArray[np.float64]
    feasible: NDArray[np.bool_]
    starts: list[int]
    maximize: bool | tuple[bool, ...]

    def sets(self, union: bool) -> list[slice]:
        starts = [0] if union else self.starts
        return list(map(slice, starts, [*starts[1:], len(self.points)]))


def read_whole_files(
    paths: Iterable[str | Path],
    options: ReadOptions,
    notify: Notify,
    advance: Callable[[int], None],
) -> Iterator[PointFile]:
    """Yield each file whole. One with no points, or a feasible NaN or infinity, is refused."""
    options = replace(options, finite_only=True)
    for path in paths:
        points, feasible, sets = [], [], []
        for chunk in read_chunks([path], options, notify, advance):
            _refuse_unless_finite(chunk)
            points.append(chunk.points)
            feasible.append(chunk.is_feasible())
            sets.append(np.zeros(len(chunk)) if chunk.sets is None else chunk.sets)
        if not points:
            raise InputError(f"there is nothing to measure in {source_name(path)}.")
        starts = [0, *(np.flatnonzero(np.diff(np.concatenate(sets))) + 1).tolist()]
        file = PointFile(
            str(path),
            chunk.names,
            np.concatenate(points),
            np.concatenate(feasible),
            starts,
            chunk.maximize,
        )
        if infeasible := np.count_nonzero(~file.feasible):
            notify(f"{source_name(path)}: infeasible rows add no volume ({infeasible} of them).")
        yield file
        options = options.after(file.points.shape[1], file.names, file.maximize)


def default_reference(
    files: Sequence[PointFile], maximize: bool | Sequence[bool], notify: Notify
) -> list[float]:
    """Return the worst value of each objective over all files, plus a tenth of its range.

    Penalty values and far-off strays are left outside.
    An objective with no range gets an archive's margin, or else no point would have a volume.
    """
    points = np.concatenate([file.points[file.feasible] for file in files])
    if not len(points):
        raise InputError("no point is feasible, so none can suggest a reference. Give --reference.")
    points = flip(points, maximize)
    if not (is_kept := unremarkable_rows(points)).all():
        notify(
            f"the default reference leaves out {np.count_nonzero(~is_kept)} of the points, as "
            "strays or penalty values. To count them, give --reference."
        )
    best, worst = points[is_kept].min(axis=0), points[is_kept].max(axis=0)
    with np.errstate(over="ignore"):
        reference = worst + MARGIN * (worst - best)
        reference = np.maximum(reference, np.nextafter(worst, np.inf))
    if constant := np.flatnonzero(best == worst).tolist():
        reference[constant] = [derive_reference(worst[None, [at]], None)[0] for at in constant]
        names = files[0].names or [f"objective {axis + 1}" for axis in range(len(worst))]
        notify(
            f"{listing([names[axis] for axis in constant])}: the values are constant, so the "
            "reference's margin is a tenth of their size, or 0.1 for zeros. "
            "To choose otherwise, give --reference."
        )
    if not (np.isfinite(reference) & (reference > worst)).all():
        raise InputError("the values are too large for a default reference. Give --reference.")
    return list((flip(reference, maximize) + 0.0).tolist())


def _refuse_unless_finite(chunk: Chunk) -> None:
    # A design that is known to be infeasible often has no values, and needs none.
    counts = True if chunk.violations is None else ~(chunk.violations[:, None] > 0)
    if len(faults := np.argwhere(~np.isfinite(chunk.points) & counts)):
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
