"""What a predicted result is worth: a cheap stand-in for its expected hypervolume improvement.

Each member bounds a candidate's new volume on the objective where the candidate leads it most. That
leaves one box that no member dominates, in O(members * objectives) for any number of objectives.
The score is the logarithm of the product of its expected sides. All results are minimised.
"""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from hvarchive.arrays import Floats

# Without a fixed reference, volume counts up to so many scales from the best values.
_REACH = 1.5
_SMALL_FRONT = 8
_OPTIMISM = 0.5
_TOURNAMENT, _SHARE_OF_EXTREMES = 12, 0.15


class Front:
    """The non-dominated results, scaled to about [0, 1], with a row for each objective.

    worst: the worst values of their core, so that strays do not stretch the scale.
    others: further results, whose spread stands in for that of a front with too few members.
    """

    def __init__(
        self, points: Floats, worst: Floats, others: Floats, reference: Floats | None
    ) -> None:
        self._best = points.min(axis=0)
        scale = np.maximum(worst - self._best, 0.0)
        if len(points) < _SMALL_FRONT or not scale.all():
            spread = np.vstack([points[:1], others]).std(axis=0)
            wider = np.maximum(points.max(axis=0) - self._best, spread / 2)
            scale = np.where((scale > 0) & (len(points) >= _SMALL_FRONT), scale, wider)
        self._scale = np.where(scale > 0, scale, 1.0)
        self._members = self._scaled(points.T).astype(np.float32, order="C")
        self._corner = _REACH if reference is None else self._scaled(reference[:, None])
        # An objective that has reached zero rarely goes below it, whatever a model predicts.
        self._floor = np.where(np.abs(self._best) <= 1e-12 * scale, 1e-9, -np.inf)[:, None]

    def draw(self, points: Floats, random: Generator) -> int:
        """Return the row of one of these results: an extreme, or more likely a lonely one."""
        scaled = self._scaled(points.T)
        if random.random() < _SHARE_OF_EXTREMES:
            return int((scaled[random.integers(len(scaled))] + scaled.sum(axis=0) / 50).argmin())
        rows = random.integers(len(points), size=_TOURNAMENT)
        leads = self._leads(scaled[:, rows]).max(axis=0)
        # A member's least lead is that over itself, and the next says how much it stands out.
        second = min(1, leads.shape[1] - 1)
        weights = np.clip(np.partition(leads, second, axis=1)[:, second], 1e-12, 1.0)
        return int(rows[(weights / random.exponential(size=_TOURNAMENT)).argmax()])

    def expect(self, results: Floats) -> None:
        """Count the predicted results of pending designs as members, so as to look elsewhere."""
        self._members = np.hstack([self._members, self._scaled(results).astype(np.float32)])

    def log_gain(self, means: Floats, deviations: Floats) -> Floats:
        means, deviations = self._scaled(means), deviations / self._scale[:, None] + 1e-9
        hoped = np.maximum(means - _OPTIMISM * deviations, self._floor)
        leads = self._leads(hoped)
        # All but the largest lead over each member are made huge. A mask would be much slower.
        bounds = leads.max(axis=0) - leads
        bounds *= np.float32(1e20)
        bounds += leads
        upper = np.minimum(hoped + bounds.min(axis=2), self._corner)
        # The softplus is close to the expected positive part of a normal variable.
        sides = np.log(deviations / 2) + _log_softplus(2 * (upper - means) / deviations)
        longest = np.log(np.maximum(upper - self._floor, 1e-100))
        scores: Floats = np.minimum(sides, longest).sum(axis=0)
        return scores

    def _scaled(self, results: Floats) -> Floats:
        scaled: Floats = (results - self._best[:, None]) / self._scale[:, None]
        return np.minimum(scaled, 1e9, out=scaled)

    def _leads(self, scaled: Floats) -> NDArray[np.float32]:
        """Return how far each result is ahead of each member: (objectives, results, members)."""
        return self._members[:, None, :] - scaled.astype(np.float32, order="C")[:, :, None]


def log_chance_below_zero(means: Floats, deviations: Floats) -> Floats:
    """Approximate the logarithm of the normal distribution function with a logistic of a cubic."""
    scores = means / (deviations + 1e-12)
    chances: Floats = -np.logaddexp(0, 1.6 * scores + 0.07 * scores**3)
    return chances


def _log_softplus(values: Floats) -> Floats:
    return np.where(values < -20, values, np.log(np.logaddexp(0, np.maximum(values, -20))))
