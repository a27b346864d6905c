"""Choosing one member of a front, by the weighted Chebyshev distance to its ideal point.

Each objective is scaled so that the front's best value is 0 and its worst is 1. That is a
member's shortfall, and the choice is the member whose largest weighted shortfall is least. Unlike
a weighted sum, this reaches the concave parts of a front. It is the compromise programming of
https://pymoo.org/getting_started/part_3.html, with a scale that strays do not stretch.

Every step uses only ratios of differences along one objective, so no unit, offset or direction
can change the choice. That is why failures are not told by their size or digits.

For reports, which have no server, `dashboard/static/picking.js` mirrors all but the strays.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hvarchive.archive.axes import flip, nearest_floats
from hvarchive.archive.inputs.preferences import read_limits, read_weights
from hvarchive.archive.reference.core import find_core, in_units, scale_of
from hvarchive.arrays import Floats, Ids
from hvarchive.constraints import Limit
from hvarchive.errors import InputError
from hvarchive.names import default_names, listing

# Scores this close are equal, since another unit would round them differently.
_TIE = 1e-9


def pick_row(
    points: Any,
    maximize: bool | Sequence[bool],
    names: Sequence[str] | None,
    weights: Any = None,
    limits: Any = None,
    ids: Ids | Sequence[int | str] | None = None,
    others: Sequence[tuple[Limit, Floats]] = (),
) -> int:
    """Return the row of the choice among non-dominated points, in the user's own signs.

    `weights` and `limits` are those of `Archive.pick`. Of equally good rows, the first is chosen.
    If no row is within the limits, the error names the nearest miss by its entry in `ids`, which
    may also be a text that says where the row is. `others` are limits on further columns, such as
    variables, each with its values. A row with NaN there is not within the limit.

    >>> pick_row([[1, 9], [4, 4], [9, 1]], False, ["cost", "mass"], limits={"mass": 3})
    2
    """
    if len(points) == 0:
        raise nothing_to_pick()
    table = nearest_floats(points)
    names = names or default_names(table.shape[1])
    directions = np.broadcast_to(maximize, len(names)).tolist()
    importance, ranges = read_weights(weights, names), read_limits(limits, names, directions)
    # Halving keeps every difference finite.
    front = flip(table, directions) / 2
    ranges += [limit for limit, _ in others]
    limited = np.column_stack([table, *(values for _, values in others)])
    excess = np.column_stack([limit.excess(limited[:, at]) for at, limit in enumerate(ranges)])
    is_accepted, (is_stray, is_failed, *_) = ~excess.any(axis=1), find_core(front)
    if not is_accepted.any():
        rows = np.flatnonzero(~is_failed)
        units = scale_of(np.nan_to_num(limited) / 2, is_stray)[1]
        misses = in_units(np.nan_to_num(excess[rows] / 2, nan=np.inf), units)
        row = rows[_least(misses, np.ones(len(ranges)))]
        raise _none_left(row if ids is None else ids[row], limited[row], ranges)
    is_sound = is_accepted & ~is_failed
    rows = np.flatnonzero(is_sound if is_sound.any() else is_accepted)
    best, extent = scale_of(front[rows], is_stray[rows])
    return int(rows[_least(in_units(front[rows] - best, extent), importance / importance.max())])


def nothing_to_pick() -> InputError:
    return InputError("there is no member to pick yet. Add a feasible point first.")


def _least(shortfalls: Floats, weights: Floats) -> int:
    """Ties go to the least weighted sum, and then to the objectives that have no weight."""
    weighted, rows = shortfalls * weights, np.arange(len(shortfalls))
    for scores in (weighted.max(axis=1), weighted.sum(axis=1), shortfalls.sum(axis=1)):
        least = scores[rows].min()
        rows = rows[scores[rows] <= least + _TIE * max(abs(least), weights[weights > 0].min())]
    return int(rows[0])


def _none_left(label: object, point: Floats, ranges: list[Limit]) -> InputError:
    nearest = label if isinstance(label, str) else f"member {label}"
    misses = [
        f"{listing([limit.name])} is {value!r} and should be "
        + (
            f"at most {limit.at_most!r}"
            if value > limit.at_most
            else f"at least {limit.at_least!r}"
        )
        for limit, value in zip(ranges, point.tolist(), strict=True)
        if not limit.at_least <= value <= limit.at_most
    ]
    return InputError(
        f"nothing is within the limits. The nearest miss is {nearest}, whose "
        f"{', and whose '.join(misses)}. Loosen the limits."
    )
