"""A sum whose rounding error does not grow with the number of terms."""

from typing import Generic

from hvarchive.geometry.types import Number


class RunningSum(Generic[Number]):
    """Kahan's compensated sum, for terms of one sign. It is exact on exact numbers."""

    def __init__(self, start: Number) -> None:
        self.value: Number = start
        self._excess: Number = start - start

    def add(self, term: Number) -> None:
        term -= self._excess
        total = self.value + term
        self._excess = (total - self.value) - term
        self.value = total
