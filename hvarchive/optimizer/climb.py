"""One run of the search, from its first designs up to a front.

The first designs are spread over the space. After that, a good design is drawn as the focus, a
surrogate is fitted to the evaluations nearest to it, and that screens the offspring of the good
designs among them. While nothing is feasible, the good designs are the nearest misses.

Offspring are bred in one of two ways. Leaps pay where the surrogate is right, and nudges where the
problem is too rugged for it. The way that has lately given more good designs is used more.
While the front does not advance, some designs are probes, on which the surrogate has no say.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from enum import Flag, auto
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from hvarchive.arrays import Floats, Rows
from hvarchive.optimizer.acquisition import Frame, log_chance_below
from hvarchive.optimizer.margins import MARGINS, margins_of
from hvarchive.optimizer.population import Population
from hvarchive.optimizer.region import Region
from hvarchive.optimizer.surrogate import Hyperparameters, Surrogate
from hvarchive.optimizer.variation import gather, leap, nudge, probe, slide, spread_out

_FIRST_DESIGNS, _LEAST_DATA, _RECENT = 10, 4, 64
_BROOD, _NUDGES, _SLIDES, _PARENTS, _SURVIVORS = 64, 12, 16, 8, 6
_MOST_NUDGES, _FORGETTING, _LEAST_SUCCESS = 0.85, 0.08, 0.02
_SHARE_OF_PROBES, _IDLE_FOR_PROBES = 0.3, 20
# An advance is a result that stands out by this much of the frame's scale, or misses so much less.
_ADVANCE = 0.03
# A surrogate serves one more ask for each hundred evaluations, since each then changes it less.
_EVALUATIONS_PER_REUSE, _MOST_USES = 100, 6
# For the same reason, it is fitted up to three times while there are few.
_FIRST_FITS, _MOST_FITS, _EVALUATIONS_FOR_ONE_FIT = 10, 3, 120

# In a short study each evaluation counts, and in a long one the asks must keep up with the workers.
# So each pair below eases from its first value to its second, beyond this many evaluations.
_SHORT_STUDY = 300
_NEIGHBOURS, _CHILDREN, _STRANGERS, _GENERATIONS = (128, 64), (128, 64), (20, 4), (4, 1)
_FAR_LOOKS, _LEAST_NUDGES, _CURIOSITY = (0.7, 0.2), (0.1, 0.3), (1.0, 0.4)


class Way(Flag):
    """How a design was made. One that no surrogate chose is SPREAD, and a scout's is SCOUT too."""

    SPREAD = auto()
    LEAP = auto()
    NUDGE = auto()
    SCOUT = auto()


@dataclass
class _Neighbourhood:
    """The surrogate's outputs are the objectives, and then the margins."""

    parents: Floats
    mates: Floats
    surrogate: Surrogate
    frame: Frame | None
    uses_left: int


class Climb:
    """start: a design that the first ones are to lie near.

    idle: how many of its own results have come since its front last advanced.
    """

    def __init__(self, region: Region, population: Population, start: Floats | None = None) -> None:
        self._region, self._population, self._start = region, population, start
        self._learned: Hyperparameters | None = None
        self._near: _Neighbourhood | None = None
        self._success = {Way.LEAP: 0.7, Way.NUDGE: 0.2}
        self._told: deque[tuple[Way, int]] = deque(maxlen=_RECENT)
        self._milestone: Floats | None = None
        self.idle, self._latest_id, self._least_miss = 0, -1, np.inf

    def credit(self, way: Way, id: int) -> None:
        self._told.append((way, id))
        self.idle += 1

    def propose(
        self, designs: Rows, front: Rows, count: int, pending: Floats, random: Generator
    ) -> tuple[Floats, Way]:
        """Return candidates, the most promising first, and the way in which they were made.

        designs, front: the rows of the population that it may learn from, and those to beat.
        count: how many of its designs have been evaluated or are under way.
        """
        population = self._population
        elite = population.best_of(designs, front)
        if count < _FIRST_DESIGNS or len(designs) < _LEAST_DATA or not len(elite):
            taken = np.vstack([population.units[designs[-2 * _RECENT :]], pending])
            spread = spread_out(self._region, _BROOD, taken, random)
            if self._start is not None and count < _FIRST_DESIGNS:
                spread = gather(self._region, spread, self._start)
            elif not len(taken):
                spread = gather(self._region, spread, 0.5)  # Ranges tend to be set around a guess.
            return spread, Way.SPREAD
        while self._told:
            way, id = self._told.popleft()
            if way in self._success:
                reward = max(id in population.ids[elite], _LEAST_SUCCESS)
                self._success[way] += _FORGETTING * (reward - self._success[way])
        points, near = population.points[front], self._near
        if near is None or not near.uses_left or (near.frame is None) != (not len(front)):
            near = self._near = self._survey(designs, elite, points, random)
            self._watch(near.frame, front, elite)
        near.uses_left -= 1
        if random.random() < _SHARE_OF_PROBES * min(1, self.idle / _IDLE_FOR_PROBES):
            return probe(self._region, _draw(near.parents, _NUDGES, random), random), Way.SPREAD
        score = _scorer(near, points, pending, self._eased(_CURIOSITY), random)
        return self._breed(near, score, random)

    def _eased(self, values: tuple[float, float]) -> float:
        early, late = values
        shortness = _SHORT_STUDY / max(_SHORT_STUDY, self._population.received)
        return late + (early - late) * shortness**2

    def _survey(
        self, designs: Rows, elite: Rows, front: Floats, random: Generator
    ) -> _Neighbourhood:
        population, objectives = self._population, front.shape[1]
        frame, focus = None, elite[int(len(elite) * random.random() ** 3)]
        if len(front):
            recent = population.points[designs[-_RECENT:]]
            looks_far = random.random() < self._eased(_FAR_LOOKS)
            frame = Frame(front, recent[~np.isnan(recent[:, 0])], population.reference, looks_far)
            if population.violations[focus] == 0:
                focus = elite[frame.draw(population.points[elite], front, random)]
        fits = max(1, min(_MOST_FITS, _EVALUATIONS_FOR_ONE_FIT // len(designs)))
        if self._learned is None:
            self._learned = Hyperparameters(objectives + MARGINS, self._region.space.is_unordered)
            fits = _FIRST_FITS
        rows = self._nearest(focus, designs, np.exp(self._learned.logs[:objectives, :-2]))
        numbers, margins = margins_of(population.violations[rows], population.constraints_of(rows))
        outputs = np.r_[:objectives, objectives + numbers]
        values, units = np.vstack([population.points[rows].T, margins]), population.units
        good = units[rows[np.isin(rows, elite, kind="table")]]
        mates = good[:12], units[_draw(elite, 6, random)], units[_draw(rows, 6, random)]
        return _Neighbourhood(
            good[:_PARENTS] if len(designs) > len(rows) else good,
            np.vstack(mates),
            Surrogate(self._learned, outputs, units[rows], values, fits),
            frame,
            uses_left=min(_MOST_USES, 1 + population.received // _EVALUATIONS_PER_REUSE),
        )

    def _nearest(self, focus: int, designs: Rows, weights: Floats) -> Rows:
        """Nearness counts most on the variables that the objectives depend on."""
        units, is_unordered = self._population.units, self._region.space.is_unordered
        weights = (weights / weights.mean(axis=1, keepdims=True)).mean(axis=0) + 0.3
        offsets = units[designs] - units[focus]
        offsets[:, is_unordered] = offsets[:, is_unordered] != 0
        distances = np.where(designs == focus, -1.0, offsets**2 @ weights)
        return designs[np.argsort(distances, kind="stable")[: int(self._eased(_NEIGHBOURS))]]

    def _watch(self, frame: Frame | None, front: Rows, elite: Rows) -> None:
        """Compare with how things stood at the last advance, so that small gains add up."""
        population = self._population
        if frame is None:
            if (miss := population.violations[elite[0]]) < (1 - _ADVANCE) * self._least_miss:
                self._least_miss, self.idle = miss, 0
            return
        points, ids = population.points[front], population.ids[front]
        new, self._latest_id = points[ids > self._latest_id][-_RECENT:], ids.max()
        if self._milestone is None or frame.lead(new, self._milestone) > _ADVANCE:
            self._milestone, self.idle = points, 0

    def _breed(
        self, near: _Neighbourhood, score: Callable[[Floats], Floats], random: Generator
    ) -> tuple[Floats, Way]:
        region, objectives = self._region, self._population.points.shape[1]
        leaps, nudges = self._success[Way.LEAP] ** 2, self._success[Way.NUDGE] ** 2
        share = max(nudges / (leaps + nudges), self._eased(_LEAST_NUDGES))
        if random.random() < min(share, _MOST_NUDGES):
            brood = nudge(region, _draw(near.parents, _NUDGES, random), near.mates, random)
            return brood[np.argsort(-score(brood), kind="stable")], Way.NUDGE
        parents = _draw(near.parents, int(self._eased(_CHILDREN)), random)
        strangers = region.sample(int(self._eased(_STRANGERS)), random)
        brood = np.vstack([leap(region, parents, near.mates, random), strangers])
        scores = score(brood)
        for _ in range(round(self._eased(_GENERATIONS))):
            survivors = brood[np.argsort(-scores, kind="stable")[:_SURVIVORS]]
            picks = (_SURVIVORS * random.random(_BROOD) ** 2).astype(np.intp)
            mates, sliding = np.vstack([survivors, near.parents[:3]]), picks[:_SLIDES]
            uphill = near.surrogate.uphill(survivors)[:objectives, sliding]
            slid = slide(region, survivors[sliding], uphill, random)
            young = np.vstack([slid, leap(region, survivors[picks[_SLIDES:]], mates, random)])
            brood, scores = np.vstack([brood, young]), np.append(scores, score(young))
        return brood[np.argsort(-scores, kind="stable")], Way.LEAP


def _scorer(
    near: _Neighbourhood, front: Floats, pending: Floats, curiosity: float, random: Generator
) -> Callable[[Floats], Floats]:
    """Score by the logarithms of the expected gain, and of each margin's chance to hold."""
    # No one setting suits all problems, so each ask draws its own: how much of the surrogate's
    # doubt counts as promise, how much to fear a violation, and how much worse than the mean to
    # expect. The last keeps a step within what the surrogate has seen.
    curiosity *= 0.1 ** random.random()
    caution, distrust = 3 ** random.random(), random.random()
    surrogate, objectives, log_gain = near.surrogate, front.shape[1], None
    if near.frame is not None:
        # Designs under way are believed at their means, so that this one looks elsewhere.
        believed = surrogate.unwarped(surrogate.predict(pending)[0])[:objectives]
        log_gain = near.frame.log_gain_over(np.vstack([front, believed.T]))

    def score(units: Floats) -> Floats:
        means, deviations = surrogate.predict(units)
        chances = log_chance_below(((surrogate.zero - means) / deviations)[objectives:])
        scores: Floats = caution * chances.sum(axis=0)
        if log_gain is not None:
            means += distrust * deviations
            expected = surrogate.unwarped(means)[:objectives]
            hoped = surrogate.unwarped(means - deviations)[:objectives]
            scores += log_gain(expected, curiosity * (expected - hoped))
        return scores

    return score


def _draw(rows: NDArray[Any], count: int, random: Generator) -> NDArray[Any]:
    return rows[random.integers(len(rows), size=count)]
