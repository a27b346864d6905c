"""The design space as a unit cube, in which the search works.

An integer, a step or a choice owns an interval of its axis, and one coordinate in it stands for it.
Between a coordinate and a value stands the variable's number, which tells designs apart exactly.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hvarchive.arrays import Floats
from hvarchive.question.variables import Choice, Range, Variables


class Space:
    """size: the number of designs, or None if a variable is real.

    counts, low, high: for each axis, how many numbers it has, or zero, and the first and last.
    is_discrete, is_unordered: for each axis, whether it has steps, and whether those have no order.
    steps: the mean width of a step on each axis, or zero.
    """

    def __init__(self, variables: Variables) -> None:
        self.variables = variables
        self.dimensions = len(variables)
        ranges = [
            each
            if isinstance(each, Range) and not each.step
            else Range(0, (each.count or 0) - 1, integer=True)
            for each in variables.values()
        ]
        self.counts = [each.count or 0 for each in ranges]
        self.size = math.prod(self.counts) or None
        self.is_discrete = np.array([each.integer for each in ranges])
        self.is_unordered = np.array(
            [isinstance(each, Choice) and not each.is_ordered for each in variables.values()]
        )
        self.steps = np.array([1 / count if count else 0.0 for count in self.counts])
        self._is_log = np.array([each.log for each in ranges])
        self.low, self.high = np.array([(each.low, each.high) for each in ranges], float).T
        self._start = self._stretched(self.low - self.is_discrete / 2)
        self._length = self._stretched(self.high + self.is_discrete / 2) - self._start
        # A logarithm cannot tell apart the ends of a range that is a few doubles wide.
        self._length[self._length == 0] = 1.0

    def numbers_of(self, payloads: Sequence[Any]) -> Floats:
        """Return a row of numbers for each payload, with NaN for a missing or unfit value."""
        designs = [each if isinstance(each, Mapping) else {} for each in payloads]
        columns = [
            [variable.to_number(design.get(name, math.nan)) for design in designs]
            for name, variable in self.variables.items()
        ]
        return np.ascontiguousarray(np.array(columns).T)

    def design_of(self, numbers: Floats) -> dict[str, Any]:
        pairs = zip(self.variables.items(), numbers.tolist(), strict=True)
        return {name: variable.to_value(number) for (name, variable), number in pairs}

    def keys_of(self, numbers: Floats) -> list[int]:
        """Return a 64-bit hash of each design, which holds within this process."""
        # Adding zero makes one number of 0.0 and -0.0.
        return [hash(row.tobytes()) for row in numbers + 0.0]

    def to_units(self, numbers: Floats) -> Floats:
        """A design from outside the ranges falls outside the cube, or gets NaN."""
        with np.errstate(all="ignore"):
            return (self._stretched(numbers) - self._start) / self._length

    def to_numbers(self, units: Floats, whole: bool = True) -> Floats:
        """Return the nearest designs. The faces of the cube give the ends of a range exactly."""
        numbers = self._start + np.clip(units, 0, 1) * self._length
        with np.errstate(over="ignore"):
            np.exp(numbers, out=numbers, where=self._is_log)
        np.rint(numbers, out=numbers, where=self.is_discrete & whole)
        numbers = np.where(units <= 0, self.low, np.where(units >= 1, self.high, numbers))
        return np.minimum(np.maximum(numbers, self.low), self.high)

    def snap(self, units: Floats) -> Floats:
        """Return the coordinates of the nearest designs."""
        if self.is_discrete.any():
            return self.to_units(self.to_numbers(units))
        return np.minimum(np.maximum(units, 0.0), 1.0)

    def shortened(self, numbers: Floats, digits: int) -> Floats:
        """Round the real values of one design."""
        pairs = zip(self.variables.values(), numbers.tolist(), self.counts, strict=True)
        return np.array(
            [
                each.shortened(number, digits) if isinstance(each, Range) and not count else number
                for each, number, count in pairs
            ]
        )

    def _stretched(self, numbers: Floats) -> Floats:
        stretched: Floats = np.log(numbers, out=numbers.copy(), where=self._is_log)
        return stretched
