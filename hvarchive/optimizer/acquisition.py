"""What a predicted result is worth: the logarithm of its expected hypervolume improvement.

That is exact while the front leaves few boxes. Beyond that, each member bounds a candidate's new
volume on the objective where the candidate leads it most. This leaves one box that no member
dominates, in O(members * objectives) for any number of objectives. All results are minimised.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from hvarchive.archive.reference.placing import MARGIN, derive_from_core, derive_reference
from hvarchive.arrays import Floats
from hvarchive.geometry.region import normal
from hvarchive.geometry.region.boxes import region_boxes
from hvarchive.geometry.region.expectation import BoxTable

Singles = NDArray[np.float32]

_MOST_EXACT_MEMBERS, _MOST_BOXES = 200, 2000
_OPTIMISM = 0.5
_TOURNAMENT, _SHARE_OF_EXTREMES = 24, 0.15
# In the frame's units: as far off as any result counts, and as good as nothing.
_FAR, _ZERO = 1e6, 1e-9


class Frame:
    """A scale in which a front fills about [0, 1], and a reference point to measure from.

    others: further results. If it `looks_far`, the reference lies beyond them too, so that distant
        parts of the front count, which may not have been found yet.
    reference: a fixed one, or None.

    Scaled results have a row for each objective.
    """

    def __init__(
        self, front: Floats, others: Floats, reference: Floats | None, looks_far: bool
    ) -> None:
        seen = np.vstack([front, others])
        # The margin for a tiny archive is wide, which rewards a step beyond the front's ends.
        placing = 2 * front.shape[1], seen.max(axis=0)
        near = np.array(derive_from_core(front, *placing))
        if reference is None:
            reference = np.array(derive_reference(seen, *placing)) if looks_far else near
        self._best = front.min(axis=0)[:, None]
        scale = near[:, None] - self._best
        self._scale = np.where((scale > 0) & (scale < np.inf), scale, 1.0)
        self._corner = self._scaled(reference[:, None])
        if (lag := (self._scaled(front.T) - self._corner).max(axis=0).min()) >= 0:
            self._corner += lag + MARGIN  # Approach a reference that is out of reach by stages.
        # An objective that has reached zero rarely goes below it, whatever a model predicts.
        self._floor = np.where(np.abs(self._best) <= 1e-12 * self._scale, _ZERO, -np.inf)

    def lead(self, points: Floats, front: Floats) -> float:
        """Return how far the most advanced of these results stands out from a front."""
        leads = _leads(self._scaled(points.T), self._members(front))
        return float(leads.max(axis=0).min(axis=1).max(initial=0))

    def draw(self, points: Floats, front: Floats, random: Generator) -> int:
        """Return the row of one of these results: an extreme, or likelier one that stands out."""
        scaled = self._scaled(points.T)
        if random.random() < _SHARE_OF_EXTREMES:
            return int((scaled[random.integers(len(scaled))] + scaled.sum(axis=0) / 50).argmin())
        # The latest always take part, so that a breakthrough is followed up at once.
        latest = np.arange(len(points))[-_TOURNAMENT:]
        rows = np.append(random.integers(len(points), size=_TOURNAMENT), latest)
        leads = _leads(scaled[:, rows], self._members(front)).max(axis=0)
        # A member's least lead is that over itself, and the next says how much it stands out.
        second = min(1, len(front) - 1)
        weights = np.clip(np.partition(leads, second, axis=1)[:, second], 1e-12, 1.0)
        return int(rows[(weights**3 / random.exponential(size=len(rows))).argmax()])

    def log_gain_over(self, front: Floats) -> Callable[[Floats, Floats], Floats]:
        """Return a function of means and standard deviations, with a row for each objective."""
        # The boxes grow with the members to the power of half the objectives.
        count, half = len(front), front.shape[1] // 2
        if half and count <= _MOST_EXACT_MEMBERS and math.comb(count + half, half) <= _MOST_BOXES:
            members = self._scaled(front.T)
            # Nothing is to be gained below the floor, so members on it cover all that.
            members[members <= self._floor] = -2 * _FAR
            boxes = region_boxes(members.T.copy(), self._corner[:, 0])
            return partial(self._in_all_boxes, BoxTable(*boxes))
        return partial(self._in_one_box, self._members(front))

    def _in_all_boxes(self, boxes: BoxTable, means: Floats, deviations: Floats) -> Floats:
        means = np.maximum(self._scaled(means), self._floor)
        most = np.clip(means - self._floor, 1e-3, _FAR)
        deviations = np.fmin(deviations / self._scale + _ZERO, most)
        return boxes.expectation(means.T.copy(), deviations.T.copy(), log=True)

    def _in_one_box(self, members: Singles, means: Floats, deviations: Floats) -> Floats:
        means, deviations = self._scaled(means), deviations / self._scale + _ZERO
        hoped = np.maximum(means - _OPTIMISM * deviations, self._floor)
        leads = _leads(hoped, members)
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
        """What has overflowed to NaN counts as far behind."""
        scaled: Floats = np.fmin((results - self._best) / self._scale, _FAR)
        return np.maximum(scaled, -_FAR, out=scaled)

    def _members(self, front: Floats) -> Singles:
        return self._scaled(front.T).astype(np.float32, order="C")


def log_chance_below(bounds: Floats) -> Floats:
    """Return the logarithm of the standard normal distribution function."""
    tails = normal.log_tail(np.abs(bounds), normal.PROBABILITY) if bounds.size else bounds
    return np.where(bounds < 0, tails, np.log1p(-np.exp(tails)))


def _leads(scaled: Floats, members: Singles) -> Singles:
    """Return how far each result is ahead of each member: (objectives, results, members)."""
    return members[:, None, :] - scaled.astype(np.float32, order="C")[:, :, None]


def _log_softplus(values: Floats) -> Floats:
    return np.where(values < -20, values, np.log(np.logaddexp(0, np.maximum(values, -20))))
