"""Small Gaussian processes, one for each output, fitted and asked together.

The kernel is Cauchy's, 1 / (1 + d²), with a weight for each variable in the distance d. A second,
much finer one is added, so that ripples on a broad trend are not taken for noise. Each fit takes a
step of Adam on the hyperparameters, so they are learned as the study goes, and cheaply.
"""

import numpy as np

from hvarchive.arrays import Floats, Mask, Rows

_LEARNING_RATE, _MOMENTUM, _MEMORY = 0.2, 0.6, 0.95
# The fine kernel's squared distances are this many times the broad one's.
_FINENESS = 150.0
# Priors and ranges of logarithms. The least noise keeps the covariance positive definite.
_PRIOR_RIPPLE, _PRIOR_NOISE, _LEAST_LOG, _MOST_WEIGHT, _MOST_RIPPLE = -6.0, -9.0, -16.0, 9.0, 1.0
# The weights are expected to add up to this, so that more variables mean longer length scales.
_PRIOR_WEIGHTS = 0.75
# The prior's precision for a weight beside the others. All else is held more loosely.
_TIGHT, _LOOSE = 1.5, 0.25
# A missing value is given so much noise that it has no say.
_NOISE_OF_MISSING = 1e6
# Where a warp's logarithm has its pole: below the least value or, if negative, above the greatest,
# in units of that value's distance from the median. The farthest makes it nearly straight.
_POLES = np.array([0.1, 0.3, 1, 3, 10, 1000, -0.1, -0.5, -3])


class Hyperparameters:
    """logs: for each output, the logarithms of the weights, the ripples' variance and the noise."""

    def __init__(self, outputs: int, is_unordered: Mask) -> None:
        self.is_unordered, count = is_unordered, len(is_unordered)
        self._prior = np.array(
            [np.log(_PRIOR_WEIGHTS / count)] * count + [_PRIOR_RIPPLE, _PRIOR_NOISE]
        )
        self._most = np.array([_MOST_WEIGHT] * count + [_MOST_RIPPLE, 0.0])
        self.logs: Floats = np.tile(self._prior, (outputs, 1))
        self._velocity, self._power = np.zeros_like(self.logs), np.ones_like(self.logs)

    def learn(self, outputs: Rows, slopes: Floats) -> None:
        """Step up the posterior, given the slopes of the likelihood's logarithm."""
        offsets = self.logs[outputs] - self._prior
        common, pull = offsets[:, :-2].mean(axis=1, keepdims=True), _LOOSE * offsets
        pull[:, :-2] = _TIGHT * (offsets[:, :-2] - common) + _LOOSE * common / len(
            self.is_unordered
        )
        slopes = np.where(np.abs(slopes) < 1e100, slopes, 0.0) - pull
        velocity = _MOMENTUM * self._velocity[outputs] + (1 - _MOMENTUM) * slopes
        power = _MEMORY * self._power[outputs] + (1 - _MEMORY) * slopes**2
        step = _LEARNING_RATE * np.clip(velocity / np.sqrt(power + 1e-12), -2, 2)
        self._velocity[outputs], self._power[outputs] = velocity, power
        self.logs[outputs] = np.clip(self.logs[outputs] + step, _LEAST_LOG, self._most)


class Surrogate:
    """A fit to `values`, which has a row for each of the `outputs`, and NaN where one is missing.

    Each output is modelled under the likeliest of a few logarithmic warps, which tame a long tail
    such as that of the stress in a thin bar. No warp depends on the output's unit.

    zero: where each output's zero lies after warping.
    """

    def __init__(
        self, learned: Hyperparameters, outputs: Rows, units: Floats, values: Floats, fits: int
    ) -> None:
        self._is_unordered, self._is_known = learned.is_unordered, ~np.isnan(values)
        self._counts = np.maximum(self._is_known.sum(axis=1, keepdims=True), 1)
        self._centre = units.mean(axis=0)
        self._units = units - self._centre
        ends, spans = self._warps(values)
        excess = (values[:, :, None] - ends[:, None]) / spans[:, None]
        logs = np.log1p(np.where(self._is_known[:, :, None], np.minimum(excess, 1e9), 0.0))
        jacobians = -logs.sum(axis=1) - self._counts * np.log(np.abs(spans))
        for _ in range(fits):
            warp, slopes = self._fit(
                np.exp(learned.logs[outputs]), logs * np.sign(_POLES), jacobians
            )
            learned.learn(outputs, slopes)
        self._end, self._span = (
            np.take_along_axis(each, warp[:, None], 1) for each in (ends, spans)
        )
        self.zero = np.sign(self._span) * np.log(np.maximum(1 - self._end / self._span, 0.1))

    def predict(self, units: Floats) -> tuple[Floats, Floats]:
        """Return the warped means and standard deviations, with a row for each output."""
        covariance, fine = _kernels(self._squares(units - self._centre))
        fine *= self._ripple
        covariance += fine
        means = self._mean + (covariance @ self._factors)[:, :, 0]
        parts = covariance @ self._roots
        left = 1 + self._ripple[:, 0] - np.einsum("ijk,ijk->ij", parts, parts)
        return means, np.sqrt(np.maximum(left, 1e-12) * self._variance)

    def unwarped(self, warped: Floats) -> Floats:
        return self._end + self._span * np.expm1(np.minimum(np.sign(self._span) * warped, 20.0))

    def uphill(self, units: Floats) -> Floats:
        """Return the way in which each mean rises: (outputs, these designs, variables)."""
        units = units - self._centre
        pulls = self._steepness(*_kernels(self._squares(units))) * self._factors.mT
        ways: Floats = pulls @ self._units - pulls.sum(axis=2, keepdims=True) * units
        return ways * (self._weights * ~self._is_unordered)[:, None]

    def _warps(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the end and the span in log(1 + (value - end) / span), by output and warp."""
        places = np.hstack([0 * self._counts, self._counts // 2, self._counts - 1])
        marks = np.take_along_axis(np.nan_to_num(np.sort(values, axis=1)), places, axis=1)
        least, middle, greatest = marks.T[:, :, None]
        ends = np.where(_POLES > 0, least, greatest)
        # Where most values tie at an end, the likelihood would favour a pole right beside it.
        wide = np.where(greatest > least, 10 * (greatest - least), np.abs(least) + 1e-300)
        return ends, np.where(middle != ends, np.abs(middle - ends), wide) * _POLES

    def _fit(self, scales: Floats, warped: Floats, jacobians: Floats) -> tuple[Rows, Floats]:
        """Return each output's likeliest warp, and the likelihood's slopes for `learn`."""
        self._weights, self._ripple = scales[:, :-2], scales[:, -2, None, None]
        units, counts, diagonal = self._units, self._counts, np.arange(len(self._units))
        broad, fine = _kernels(self._squares(units))
        covariance = broad + self._ripple * fine
        covariance[:, diagonal, diagonal] += np.where(
            self._is_known, scales[:, -1:], _NOISE_OF_MISSING
        )
        self._roots = _inverted(np.linalg.cholesky(covariance).mT.astype(np.float64))
        inverse = self._roots @ self._roots.mT
        pull = inverse.sum(axis=1, keepdims=True)
        # Far from the data, nothing better than their average is expected.
        means = np.maximum(
            pull @ warped / pull.sum(axis=2, keepdims=True),
            warped.sum(axis=1, keepdims=True) / counts[:, None],
        )
        residuals = (warped - means) * self._is_known[:, :, None]
        factors = inverse @ residuals
        variances = np.maximum((factors * residuals).sum(axis=1) / counts, 1e-30)
        each, warp = np.arange(len(scales)), (jacobians - counts / 2 * np.log(variances)).argmax(1)
        self._mean, self._factors = means[each, :, warp], factors[each, :, warp, None]
        self._variance = variances[each, warp, None]

        misfit = self._factors / self._variance[:, None] * self._factors.mT - inverse
        pulls = misfit * self._steepness(broad, fine)
        by_weight = 2 * (((pulls @ units) * units).sum(axis=1) - pulls.sum(axis=2) @ units**2)
        for axis in np.flatnonzero(self._is_unordered):
            by_weight[:, axis] = -pulls[:, units[:, axis, None] != units[:, axis]].sum(axis=1)
        others = np.einsum("ijk,ijk->i", misfit, fine), np.trace(misfit, axis1=1, axis2=2)
        return warp, np.column_stack([by_weight, *others]) * scales / 2

    def _steepness(self, broad: Floats, fine: Floats) -> Floats:
        """Return how fast the covariance falls with the squared distance."""
        return broad**2 + _FINENESS * self._ripple * fine**2

    def _squares(self, units: Floats) -> Floats:
        """Return the weighted squared distances: (outputs, these designs, the data's)."""
        data, ordered = self._units, self._weights * ~self._is_unordered
        squares: Floats = (units * (-2 * ordered[:, None, :])) @ data.T
        squares += (ordered @ (units**2).T)[:, :, None]
        squares += (ordered @ (data**2).T)[:, None, :]
        for axis in np.flatnonzero(self._is_unordered):
            squares += self._weights[:, axis, None, None] * (units[:, axis, None] != data[:, axis])
        return squares


def _kernels(squares: Floats) -> tuple[Floats, Floats]:
    """Return the broad and the fine kernel. This overwrites the squared distances."""
    fine = squares + 1 / _FINENESS
    squares += 1
    return np.divide(1, squares, out=squares), np.divide(1 / _FINENESS, fine, out=fine)


def _inverted(upper: Floats) -> Floats:
    """Invert triangular matrices by halves. Loading SciPy for it would cost as much as 50 asks."""
    if (half := upper.shape[1] // 2) <= 12:
        return np.linalg.inv(upper).astype(np.float64, copy=False)
    inverse = np.zeros(upper.shape)
    inverse[:, :half, :half] = first = _inverted(upper[:, :half, :half])
    inverse[:, half:, half:] = second = _inverted(upper[:, half:, half:])
    inverse[:, :half, half:] = -first @ upper[:, :half, half:] @ second
    return inverse
