"""The hypervolume over time: measuring it after each evaluation, and thinning its samples."""

from collections.abc import Sequence

import numpy as np

from hvarchive.archive.axes import flip
from hvarchive.archive.replay import Entries, Replay
from hvarchive.archive.settings import Settings
from hvarchive.archive.whole_set import check_no_overflow
from hvarchive.arrays import Floats, Mask
from hvarchive.engines.base import INVALID


class HypervolumeCurve:
    """The hypervolume of all that a run has found. Each point costs one update of an archive.

    Points and reference are in the user's own signs. A row that is not finite adds nothing.

    >>> HypervolumeCurve([4, 4]).extend(np.array([[1.0, 3.0], [3.0, 3.0], [2.0, 1.0]])).tolist()
    [3.0, 3.0, 7.0]
    """

    def __init__(
        self, reference: Sequence[float] | Floats, maximize: bool | Sequence[bool] = False
    ) -> None:
        self._corner, self._maximize = flip(np.array(reference, np.float64), maximize), maximize
        self._replay = Replay(Settings(self._corner))

    @property
    def size(self) -> int:
        return self._replay.state.size

    def extend(self, points: Floats) -> Floats:
        """Return the hypervolume after each of these rows."""
        table = flip(points.reshape(len(points), len(self._corner)), self._maximize)
        rows = np.flatnonzero(((table < self._corner) & np.isfinite(table)).all(axis=1))
        before = self._replay.state.volume
        batch = self._replay.decide(Entries(rows, table[rows], np.zeros(len(rows))))
        check_no_overflow(np.inf if (batch.codes == INVALID).any() else 0.0)
        steps = np.diff(rows, prepend=0, append=len(table))
        return np.repeat(np.append(before, batch.volumes), steps)


def least_telling(
    count: int, evaluations: Sequence[float], *others: Sequence[float], kept: Mask | None = None
) -> set[int]:
    """Return up to `count` rows of a curve whose neighbours lie closest together.

    They are never its ends, two in a row, or those that are `kept`. Evaluations count on a linear
    and on a logarithmic scale, so that the early climb stays visible however long the run.

    >>> least_telling(1, [0, 10, 11, 12, 30])
    {2}
    """
    gaps = np.zeros(max(0, len(evaluations) - 2))
    for axis in np.array([evaluations, np.log1p(evaluations), *others], np.float64):
        gaps += np.abs(axis[2:] - axis[:-2]) / (np.ptp(axis) or 1.0)
    dropped: set[int] = set()
    for row in (gaps.argsort(kind="stable") + 1).tolist():
        if len(dropped) == count:
            break
        if not (row - 1 in dropped or row + 1 in dropped or (kept is not None and kept[row])):
            dropped.add(row)
    return dropped
