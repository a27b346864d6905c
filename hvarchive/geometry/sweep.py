"""The hypervolume of one, two or three objectives, in O(n log n), written to be read.

Three objectives take Algorithm 1 of Beume, Fonseca, López-Ibáñez, Paquete and Vahrenhold, "On
the complexity of computing the hypervolume indicator" (2009). The paper maximises from the
origin; this minimises towards a reference. Floats, integers and fractions all work, and
duplicates, ties, dominated points and points outside the reference need no preparation.
"""

from collections.abc import Iterable, Sequence
from operator import itemgetter, lt

from hvarchive.geometry.staircase import Staircase
from hvarchive.geometry.summation import RunningSum
from hvarchive.geometry.types import Number

MAX_OBJECTIVES = 3


def sweep_volume(points: Iterable[Sequence[Number]], reference: Sequence[Number]) -> Number:
    """Return the volume that the points dominate, in the number type that they come in.

    >>> sweep_volume([(0, 1, 1), (1, 0, 0)], (2, 2, 2))
    5
    """
    inside = [point for point in points if all(map(lt, point, reference))]
    if len(reference) == 1:
        return reference[0] - min((x for (x,) in inside), default=reference[0])
    if len(reference) == 2:
        return _area(inside, reference)
    return _algorithm_1(inside, reference)


def _area(points: list[Sequence[Number]], reference: Sequence[Number]) -> Number:
    right, ceiling = reference
    area = RunningSum(type(right)(0))
    for x, y in sorted(points, key=itemgetter(0)):
        if y < ceiling:
            area.add((right - x) * (ceiling - y))
            ceiling = y
    return area.value


def _algorithm_1(points: list[Sequence[Number]], reference: Sequence[Number]) -> Number:
    # Step 1: sort on the third objective; T holds its sentinels and V is zero.
    ordered = sorted(points, key=itemgetter(2))
    staircase = Staircase(reference[:2])
    volume = RunningSum(staircase.area)
    if not ordered:
        return volume.value

    # Step 2: the first point starts A, and is z, the last maximal point seen.
    x, y, level = ordered[0]
    staircase.add(x, y)

    # Step 3: all other points.
    for x, y, z in ordered[1:]:
        area = staircase.area
        if staircase.add(x, y):  # Steps 3a and 3b iii to v.
            volume.add(area * (z - level))  # Step 3b i: the slice since the last maximal point.
            level = z  # Step 3b ii.

    # Step 4: the slice from the last maximal point to the reference.
    volume.add(staircase.area * (reference[2] - level))
    return volume.value
