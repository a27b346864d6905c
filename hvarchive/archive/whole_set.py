"""Questions about a whole set of points at once, in the user's own directions.

Each measure first offers its arguments to the compiled kernel, which answers for plain arrays
and lists with no Python in between. All that it declines is read, or refused, the careful way.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hvarchive.archive.axes import flip
from hvarchive.archive.inputs.batch import finite_rows, invalid_reason
from hvarchive.archive.inputs.objectives import names_from_labels, read_corner, read_directions
from hvarchive.archive.inputs.values import read_points
from hvarchive.archive.settings import Settings
from hvarchive.arrays import ByName, Floats, Records
from hvarchive.engines.base import MAX_OBJECTIVES
from hvarchive.errors import InputError
from hvarchive.geometry import compiled
from hvarchive.geometry.contributions import exclusive_volumes
from hvarchive.geometry.maxima import maxima
from hvarchive.geometry.region.boxes import region_boxes
from hvarchive.geometry.volume import volume


def hypervolume(
    points: ArrayLike | Records,
    reference: ArrayLike | ByName,
    maximize: ArrayLike | Mapping[str, bool] = False,
) -> float:
    """Return the volume of the region that the points dominate, bounded by the reference.

    points: one row per point, with one finite number for each of 1 to 31 objectives.
        Dominated and repeated rows add nothing. If the columns have labels, as in a data
        frame, a labelled reference or `maximize` is matched to them by name.
    reference: the worst value that counts on each objective. A point adds nothing unless it
        is better than the reference on all of them.
    maximize: True, one bool for each objective, or the names of those to maximise.

    A value that is not a finite number, lengths that disagree, or a hypervolume that is too large
    for a float is an `InputError`.

    The result is right to a few units in the last place, and is never an estimate. It costs
    O(n log n) up to three objectives, and grows exponentially with the number of objectives.
    A long call uses several threads, releases the GIL, and stops on Ctrl-C.

    >>> hypervolume([[1, 2, 3], [3, 2, 1]], [0, 0, 0], maximize=True)
    10.0
    """
    value = compiled.kernel.volume(points, reference, maximize) if compiled.AVAILABLE else None
    if value is None:
        value = volume(*minimised_set(points, reference, maximize))
        check_no_overflow(value)
    return value


def contributions(
    points: ArrayLike | Records,
    reference: ArrayLike | ByName,
    maximize: ArrayLike | Mapping[str, bool] = False,
) -> Floats:
    """Return, for each row, the volume that it alone dominates.

    points: one row per point, as for `hypervolume`. Dominated rows get zero and do not affect
        the others. All copies of a repeated row get zero.
    reference: the worst value that counts on each objective.
    maximize: True, one bool for each objective, or the names of those to maximise.

    Each contribution is right to a few units in its own last place, however small it is beside
    the others. All of them cost O(n log n) up to three objectives, and with more, a few times as
    much as the hypervolume.

    >>> contributions([[1, 3], [2, 1], [3, 3]], [4, 4]).tolist()
    [1.0, 4.0, 0.0]
    """
    if compiled.AVAILABLE:
        values = compiled.kernel.contributions(points, reference, maximize)
        if values is not None:
            return values
    values = exclusive_volumes(*minimised_set(points, reference, maximize))
    check_no_overflow(values.max(initial=0.0))
    return values


def nondominated(
    points: ArrayLike | Records, maximize: ArrayLike | Mapping[str, bool] = False
) -> NDArray[np.bool_]:
    """Return a mask of the rows that no other dominates. Of equal rows, the first is True.

    points: one row per point, with one finite number for each of any number of objectives.
    maximize: True, one bool for each objective, or the names of those to maximise.

    It costs O(n log n) up to three objectives. With more it is O(n^2) at worst, but compares
    hundreds of points at a time, and only those that lie near each other.

    >>> nondominated([[1, 2], [1, 2], [2, 1], [2, 2]]).tolist()
    [True, False, True, False]
    """
    if compiled.AVAILABLE and (mask := compiled.kernel.maxima(points, maximize)) is not None:
        return mask
    names = names_from_labels(points, maximize=maximize)
    directions = read_directions(maximize, names)
    table = finite_points(points, len(directions) if isinstance(directions, tuple) else None, names)
    return maxima(flip(table, directions)) if len(table) else np.zeros(0, dtype=bool)


def nondominated_boxes(
    points: ArrayLike | Records,
    reference: ArrayLike | ByName,
    maximize: ArrayLike | Mapping[str, bool] = False,
) -> tuple[Floats, Floats]:
    """Return disjoint boxes that cover the region where a new point would add hypervolume.

    points: one row per point, as for `hypervolume`. There may be none.
    reference: the worst value that counts on each objective.
    maximize: True, one bool for each objective, or the names of those to maximise.

    The result is the boxes' lower corners and their upper corners, each with one row per box, in
    your own signs. A box that is open towards the better side has an infinite end there. More than
    1,000,000 boxes are a `LimitError`.

    A front of n points has n + 1 boxes with two objectives, and at most 2n + 1 with three. With d
    objectives their number, and the cost, can grow as n to the power of d // 2.

    >>> lower, upper = nondominated_boxes([[1, 2]], [4, 4])
    >>> lower.tolist(), upper.tolist()
    ([[-inf, -inf], [1.0, -inf]], [[1.0, 4.0], [4.0, 2.0]])
    """
    table, corner, directions = _read_set(points, reference, maximize)
    lower, upper = region_boxes(table, corner)
    if not directions:
        return lower, upper
    return np.where(directions, -upper, lower), np.where(directions, -lower, upper)


def minimised_set(points: Any, reference: Any, maximize: Any) -> tuple[Floats, Floats]:
    return _read_set(points, reference, maximize)[:2]


def _read_set(
    points: Any, reference: Any, maximize: Any
) -> tuple[Floats, Floats, bool | tuple[bool, ...]]:
    # Settings cost more than the boxes of a small front.
    if maximize is False and _are_doubles(points, 2) and _are_doubles(reference, 1):
        fits = 0 < len(reference) == points.shape[1] <= MAX_OBJECTIVES
        if fits and np.isfinite(reference).all():
            return finite_points(points, len(reference)), reference.copy(), False
    names = names_from_labels(points, reference, maximize=maximize)
    corner = read_corner(reference, names)
    if names and len(names) != len(corner):  # Then the labels are not those of the objectives.
        names = None
    settings = Settings(corner, maximize=maximize, names=names)
    table = finite_points(points, settings.objectives, names)
    directions = settings.maximize
    return flip(table, directions), flip(np.array(settings.reference), directions), directions


def _are_doubles(values: Any, dimensions: int) -> bool:
    return type(values) is np.ndarray and values.dtype == np.float64 and values.ndim == dimensions


def finite_points(
    points: Any, objectives: int | None, names: Any = None, exact: bool = False
) -> NDArray[Any]:
    table = read_points(points, objectives, names, exact)
    if not (finite_rows(table) if exact else np.isfinite(table)).all():
        row = int(finite_rows(table).argmin())
        raise InputError(f"in row {row}, {invalid_reason(table[row])}. Drop or correct that row.")
    return table


def check_no_overflow(value: float) -> None:
    if not value < np.inf:
        raise InputError(
            "the volume would overflow a double. Rescale the objectives or move the reference."
        )
