"""One reference for all the runs of a comparison. All points are minimised."""

from collections.abc import Sequence

import numpy as np

from hvarchive.archive.reference.core import find_core, ordinary_limits
from hvarchive.archive.reference.placing import derive_reference
from hvarchive.arrays import Floats
from hvarchive.errors import InputError


def shared_reference(groups: Sequence[Sequence[Floats]]) -> Floats:
    """Return a point a tenth of the range beyond the typical final front of every group.

    Only final fronts count, so no early point does once it is dominated. One that is never
    dominated is left out as a stray, or else outvoted by the other runs of its group.
    """
    pooled = np.vstack([front for fronts in groups for front in fronts])
    if not len(pooled):
        raise InputError("no run has a feasible point. Check the runs, and --constraints.")
    limits, corners = ordinary_limits(pooled), []
    for fronts in groups:
        ordinary = (front[(front <= limits).all(axis=1)] for front in fronts)
        if cores := [front[~find_core(front).is_stray] for front in ordinary if len(front)]:
            worst = np.quantile([core.max(axis=0) for core in cores], 0.5, axis=0, method="higher")
            corners += [np.vstack(cores).min(axis=0), worst]
    if not corners:
        raise InputError("every point has a penalty value, so none sets a scale. Give --reference.")
    return np.array(derive_reference(np.array(corners), None, np.max(corners, axis=0)))
