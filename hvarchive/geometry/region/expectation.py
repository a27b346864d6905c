"""Expected hypervolume improvement, and its probability, for independent normal predictions.

A point improves the front by the part of each box that it dominates. With g(z) the expected
distance of a prediction below z, that part has the expectation prod(g(upper) - g(lower)). With
the probability of lying below z for g, the same product is the chance of falling in the box.

All that lies below a box's upper corner belongs to the region. So no product of g(upper) exceeds
the whole sum, and what the differences lose to rounding is small beside that sum.
"""

import math

import numpy as np

from hvarchive.arrays import Floats
from hvarchive.geometry import compiled
from hvarchive.geometry.region import normal
from hvarchive.geometry.scaling import SAFE_FROM_UNDERFLOW

# A box is left out of a logarithm if it is smaller than another by this power of e.
_NEGLIGIBLE = 50.0
# In units up to this large, underflow loses less than SAFE_FROM_UNDERFLOW.
_LOG_OF_HARMLESS_UNIT = math.log(1e20)
_MOST_VALUES_AT_ONCE = 2**17
# Roughly the nanoseconds that one candidate takes for each knot and each side of a box.
_EFFORT_COMPILED, _EFFORT_IN_NUMPY = 1, 10


class BoxTable:
    """Boxes whose corners are numbers of knots, so that g is needed only once for each knot."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        corners = np.stack([lower, upper], axis=2)
        # Each axis runs from minus infinity to its greatest upper end.
        by_axis = [np.unique(corners[:, axis]) for axis in range(lower.shape[1])]
        self.knots = np.concatenate(by_axis)
        self.starts = np.cumsum([0, *map(len, by_axis)], dtype=np.int64)
        self.ends = np.empty(corners.shape, np.uint32)
        for axis, knots in enumerate(by_axis):
            self.ends[:, axis] = self.starts[axis] + knots.searchsorted(corners[:, axis])

    @property
    def effort(self) -> int:
        """Roughly the nanoseconds that one candidate takes."""
        speed = _EFFORT_COMPILED if compiled.AVAILABLE else _EFFORT_IN_NUMPY
        return speed * (4 * len(self.knots) + self.ends.size // 4)

    def probability(self, mean: Floats, std: Floats) -> Floats:
        return self._sums(mean, std, np.ones_like(mean), normal.PROBABILITY).clip(0, 1)

    def expectation(self, mean: Floats, std: Floats, log: bool) -> Floats:
        """Return infinity or NaN for a row whose result is too large for a float."""
        with np.errstate(all="ignore"):
            # In these units no g exceeds one, so a sum that is not tiny lost nothing to underflow.
            reach = np.maximum(self.knots[self.starts[1:] - 1] - mean, 0) + std
            exponents = np.frexp(reach)[1].clip(-1000, 1000)
            sums = self._sums(mean, std, np.ldexp(1.0, exponents), normal.EXCESS).clip(0)
            twos = exponents.sum(axis=1)
            log_units, is_tiny = twos * math.log(2), sums < SAFE_FROM_UNDERFLOW
            values = np.log(sums) + log_units if log else np.ldexp(sums, twos)
            rows = np.flatnonzero(is_tiny if log else is_tiny & (log_units > _LOG_OF_HARMLESS_UNIT))
            for part in self._parts(len(rows)):
                logs = self._log_sums(mean[rows[part]], std[rows[part]])
                values[rows[part]] = logs if log else np.exp(logs)
        return np.asarray(values)

    def _sums(self, mean: Floats, std: Floats, units: Floats, order: int) -> Floats:
        if compiled.AVAILABLE:
            table = (self.knots, self.starts, self.ends, normal.polynomial(order), normal.SHIFT)
            return compiled.region_kernel.box_sums(
                *table, mean, std, units, order == normal.PROBABILITY
            )
        sums = np.empty(len(mean))
        with np.errstate(all="ignore"):
            for part in self._parts(len(mean)):
                sums[part] = self._sums_in_numpy(mean[part], std[part], units[part], order)
        return sums

    def _sums_in_numpy(self, mean: Floats, std: Floats, units: Floats, order: int) -> Floats:
        gaps, log_tails = self._tails(mean, std, order)
        if order == normal.PROBABILITY:
            integrals = np.where(gaps > 0, -np.expm1(log_tails), np.exp(log_tails))
        else:
            integrals = np.exp(log_tails) * self._by_knot(std / units)
            integrals += gaps.clip(0) / self._by_knot(units)
        products = np.ones((len(self.ends), len(mean)))
        for low, high in self.ends.transpose(1, 2, 0):
            products *= integrals[high] - integrals[low]
        return np.asarray(products.sum(axis=0))

    def _log_sums(self, mean: Floats, std: Floats) -> Floats:
        """Work in logarithms throughout. So far out, only a few boxes count."""
        gaps, log_tails = self._tails(mean, std, normal.EXCESS)
        logs = np.logaddexp(np.log(gaps.clip(0)), log_tails + self._by_knot(np.log(std)))
        orthants = np.zeros((len(self.ends), len(mean)))
        for high in self.ends[:, :, 1].T:
            orthants += logs[high]
        greatest = orthants.max(axis=0)
        boxes, rows = np.nonzero(orthants > greatest - _NEGLIGIBLE)
        shares = np.exp(orthants[boxes, rows] - greatest[rows])
        for low, high in self.ends[boxes].transpose(1, 2, 0):
            shares *= -np.expm1(logs[low, rows] - logs[high, rows])
        # The sum is at least the greatest orthant, even where logarithms are too large to subtract.
        return np.asarray(greatest + np.log(np.bincount(rows, shares, len(mean)).clip(1)))

    def _tails(self, mean: Floats, std: Floats, order: int) -> tuple[Floats, Floats]:
        """Return how far each knot is above each mean, and the logarithm of the tail beyond it."""
        gaps = self.knots[:, None] - self._by_knot(mean)
        distances = np.fmin(np.abs(gaps) / self._by_knot(std), np.inf)  # Zero by zero is far too.
        return gaps, normal.log_tail(distances, order)

    def _by_knot(self, values: Floats) -> Floats:
        return np.repeat(values.T, np.diff(self.starts), axis=0)

    def _parts(self, count: int) -> list[slice]:
        step = max(1, _MOST_VALUES_AT_ONCE // (len(self.ends) + len(self.knots)))
        return [slice(start, start + step) for start in range(0, count, step)]
