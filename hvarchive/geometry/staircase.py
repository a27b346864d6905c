"""The tree T and the area A of Beume et al.'s Algorithm 1, mirrored for minimisation.

The steps rise in x and fall in y, so none weakly dominates another. Two sentinels on the edges
of the reference box give every point a neighbour on each side.
"""

import math
from collections.abc import Sequence
from typing import Any, Generic

from sortedcontainers import SortedList

from hvarchive.geometry.summation import RunningSum
from hvarchive.geometry.types import Number


class Staircase(Generic[Number]):
    """The boundary of the region that 2-D points dominate, and its area.

    >>> stairs = Staircase((4, 4))
    >>> stairs.add(1, 3), stairs.add(2, 1), stairs.add(3, 2), stairs.area
    (True, True, False, 7)
    """

    def __init__(self, reference: Sequence[Number]) -> None:
        right, top = reference
        self._right: Number = right
        self._steps: SortedList[tuple[Any, Any]] = SortedList(
            [(-math.inf, top), (right, -math.inf)]
        )
        self._area: RunningSum[Number] = RunningSum(type(right)(0))

    def __len__(self) -> int:
        return len(self._steps) - 2

    @property
    def area(self) -> Number:
        return self._area.value

    def add(self, x: Number, y: Number) -> bool:
        """Add a point in amortised O(log n); return False if it would cover nothing new."""
        # Step 3a: find q. A step with an equal x counts too, or a tie would hide a dominator.
        _, ceiling = next(self._steps.irange(maximum=(x, math.inf), reverse=True))
        # Step 3b: a point that q dominates changes nothing. Nor does one outside the box.
        if ceiling <= y or x >= self._right:
            return False

        # Steps 3b iii-A and iv. The paper subtracts each dominated step's rectangle from A, then
        # adds the point's. Adding only the strips between the two never cancels.
        dominated = []
        edge = x
        for step in self._steps.irange(minimum=(x, y)):
            step_x, step_y = step
            self._area.add((step_x - edge) * (ceiling - y))
            if step_y < y:  # This is t, the first step that survives.
                break
            dominated.append(step)
            edge, ceiling = step

        # Steps 3b iii-B and v: update T.
        for step in dominated:
            self._steps.remove(step)
        self._steps.add((x, y))
        return True
