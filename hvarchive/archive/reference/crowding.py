"""Whether a fixed reference is so distant that a full archive trades its middle for its rim."""

import numpy as np

from hvarchive.archive.axes import nearest_floats
from hvarchive.archive.reference.core import find_core, in_units
from hvarchive.archive.reference.placing import distant_objectives
from hvarchive.arrays import Floats
from hvarchive.engines.base import ACCEPTED, CROWDED, Engine
from hvarchive.geometry.maxima import maxima

# As shares of the core's range: a margin that is worth a warning, and how near to the best values
# a member must be to stand in a corner.
_CROWDING_MARGIN, _CORNER = 0.6, 0.25
_CROWDED_RIM = 2 / 3
# A full archive's size dips by up to this share.
_SLACK = 0.1
# A verdict lasts until the number accepted grows by this share, or by this many whole fronts.
_NEW_SHARE, _MOST_TURNOVERS = 0.1, 10


class CrowdingWatch:
    """Keeps the last verdict, since a status is read far more often than a front changes shape."""

    def __init__(self) -> None:
        self._engine: Engine | None = None
        self._accepted = 0
        self._objectives: list[int] = []

    def objectives(self, engine: Engine, counts: list[int]) -> list[int]:
        size, capacity = len(engine), engine.capacity
        if capacity is None or size < (1 - _SLACK) * capacity or not counts[CROWDED]:
            return []
        lasts_for = min(_NEW_SHARE * self._accepted, _MOST_TURNOVERS * size)
        if engine is not self._engine or counts[ACCEPTED] - self._accepted > lasts_for:
            front, reference = map(nearest_floats, (engine.members()[1], engine.reference))
            self._engine, self._accepted = engine, counts[ACCEPTED]
            self._objectives = crowding_objectives(front, reference)
        return list(self._objectives)


def crowding_objectives(front: Floats, reference: Floats) -> list[int]:
    """Return the objectives on which the reference is too distant for this full front.

    Far from the front, a member's volume is its shadow with one objective left out. Where one
    corner member casts that whole shadow, as on a concave or flat front, distance does no harm.
    """
    front = front[(front < reference).all(axis=1)]
    if len(reference) < 3 or len(front) <= len(reference):
        return []
    core = find_core(front)
    is_distant = distant_objectives(reference, core.best, core.worst, len(front), _CROWDING_MARGIN)
    if not is_distant.any():
        return []
    scaled = in_units(front[~core.is_stray] / 2 - core.best / 2, core.worst / 2 - core.best / 2)
    is_rim = np.zeros(len(scaled), np.bool_)
    for axis in np.flatnonzero(is_distant):
        shadow = np.delete(scaled, axis, axis=1)
        if (shadow < _CORNER).all(axis=1).any():
            is_distant[axis] = False
        elif not (casts := maxima(shadow)).all():
            is_rim |= casts
    return np.flatnonzero(is_distant).tolist() if is_rim.mean() > _CROWDED_RIM else []
