"""Choosing the next design.

The first designs are spread over the space. After that, a good design is drawn as the focus, a
surrogate is fitted to the evaluations nearest to it, and that screens the offspring of the good
designs among them. While nothing is feasible, the good designs are the nearest misses.

Offspring are bred in one of two ways. Leaps pay where the surrogate is right, and nudges where the
problem is too rugged for it. The way whose designs have lately been accepted more is used more.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from hvarchive.archive.reference.core import find_core
from hvarchive.arrays import Floats, Rows
from hvarchive.optimizer.acquisition import Front, log_chance_below_zero
from hvarchive.optimizer.population import Population
from hvarchive.optimizer.region import Region
from hvarchive.optimizer.surrogate import Hyperparameters, Surrogate
from hvarchive.optimizer.variation import leap, nudge, spread_out

_FIRST_DESIGNS, _LEAST_DATA, _MOST_AVOIDED = 20, 4, 100
# Up to this size the linear algebra stays on one thread, and so leaves the cores to the workers.
_NEIGHBOURS = _BROOD = 64
_NUDGES, _STRANGERS, _PARENTS, _SURVIVORS = 12, 4, 8, 6
# A surrogate serves one more ask for each hundred evaluations, since each then changes it less.
_EVALUATIONS_PER_REUSE, _MOST_USES = 100, 6
_FIRST_FITS = 10
_SHARE_OF_NUDGES, _FORGETTING, _LEAST_SUCCESS = (0.2, 0.85), 0.08, 0.02
# Each ask draws how much of the surrogate's doubt to count as promise, and how much to fear a
# violation, since no one setting suits all problems.
_CURIOSITY, _CAUTION = (0.08, 0.5), (1.0, 4.0)
# A feasible design does not say how far inside it lies. The surrogate is given this in its place.
_MARGIN_OF_FEASIBLE = -0.3


class Way(Enum):
    SPREAD = auto()
    LEAP = auto()
    NUDGE = auto()


@dataclass
class _Neighbourhood:
    """The surrogate's outputs are the objectives, and last the margin of the constraints."""

    parents: Floats
    mates: Floats
    surrogate: Surrogate
    has_violations: bool
    uses_left: int


class Search:
    def __init__(self, region: Region, population: Population) -> None:
        self._region, self._space, self._population = region, region.space, population
        self._learned: Hyperparameters | None = None
        self._near: _Neighbourhood | None = None
        self._core_worst: Floats | None = None
        self._success = {Way.SPREAD: 0.0, Way.LEAP: 0.5, Way.NUDGE: 0.3}

    def credit(self, way: Way, was_accepted: bool) -> None:
        self._success[way] += _FORGETTING * (max(was_accepted, _LEAST_SUCCESS) - self._success[way])

    def propose(self, pending: Floats, random: Generator) -> tuple[Floats, Way]:
        """Return candidates, the most promising first, and the way in which they were made."""
        population, region = self._population, self._region
        designs, best = population.designs(), population.best_designs()
        elite = best if len(best) else population.nearest_misses()
        is_starting = population.received + len(pending) < _FIRST_DESIGNS
        if is_starting or len(designs) < _LEAST_DATA or not len(elite):
            taken = np.vstack([population.units[designs[-_MOST_AVOIDED:]], pending])
            return spread_out(region, _BROOD, taken, random), Way.SPREAD
        front, is_survey_due = None, self._near is None or not self._near.uses_left
        if len(best):
            recent = population.points[designs[-_NEIGHBOURS:]]
            recent = recent[~np.isnan(recent[:, 0])]
            points = population.points[population.front]
            if is_survey_due or self._core_worst is None:
                self._core_worst = find_core(points).worst
            front = Front(points, self._core_worst, recent, population.reference)
        if self._near is None or is_survey_due:
            if front is None:
                focus = elite[int(len(elite) * random.random() ** 3)]
            else:
                focus = elite[front.draw(population.points[elite], random)]
            self._near = self._survey(focus, elite, designs, random)
        self._near.uses_left -= 1
        return self._screen(self._near, _scorer(self._near, front, pending, random), random)

    def _screen(
        self, near: _Neighbourhood, score: Callable[[Floats], Floats], random: Generator
    ) -> tuple[Floats, Way]:
        region = self._region
        leaps, nudges = self._success[Way.LEAP] ** 2, self._success[Way.NUDGE] ** 2
        least, most = _SHARE_OF_NUDGES
        if random.random() < min(max(nudges / (leaps + nudges), least), most):
            children = nudge(region, _draw(near.parents, _NUDGES, random), near.mates, random)
            return children[np.argsort(-score(children), kind="stable")], Way.NUDGE
        children = leap(region, _draw(near.parents, _BROOD, random), near.mates, random)
        children[:_STRANGERS] = region.sample(_STRANGERS, random)
        scores = score(children)
        survivors = children[np.argsort(-scores, kind="stable")[:_SURVIVORS]]
        parents = survivors[(_SURVIVORS * random.random(_BROOD) ** 2).astype(np.intp)]
        grandchildren = leap(region, parents, np.vstack([survivors, near.parents[:3]]), random)
        order = np.argsort(-np.append(scores, score(grandchildren)), kind="stable")
        return np.vstack([children, grandchildren])[order], Way.LEAP

    def _survey(self, focus: int, elite: Rows, designs: Rows, random: Generator) -> _Neighbourhood:
        population, is_unordered = self._population, self._space.is_unordered
        units, fits = population.units, 1
        if self._learned is None:
            self._learned = Hyperparameters(population.points.shape[1] + 1, is_unordered)
            fits = _FIRST_FITS
        # Nearness counts most on the variables that the objectives depend on.
        weights = self._learned.weights[:-1]
        weights = (weights / weights.mean(axis=1, keepdims=True)).mean(axis=0) + 0.3
        offsets = units[designs] - units[focus]
        offsets[:, is_unordered] = offsets[:, is_unordered] != 0
        distances = np.where(designs == focus, -1.0, offsets**2 @ weights)
        rows = designs[np.argsort(distances, kind="stable")[:_NEIGHBOURS]]
        violations = population.violations[rows]
        values = np.vstack([population.points[rows].T, _margins(violations)])
        for _ in range(fits):
            surrogate = Surrogate(self._learned, units[rows], values)
        good = units[rows[np.isin(rows, elite, kind="table")]]
        mates = good[:12], units[_draw(elite, 6, random)], units[_draw(rows, 6, random)]
        return _Neighbourhood(
            good[:_PARENTS] if len(designs) > _NEIGHBOURS else good,
            np.vstack(mates),
            surrogate,
            has_violations=bool(violations.any()),
            uses_left=min(_MOST_USES, 1 + population.received // _EVALUATIONS_PER_REUSE),
        )


def _scorer(
    near: _Neighbourhood, front: Front | None, pending: Floats, random: Generator
) -> Callable[[Floats], Floats]:
    curiosity, caution = (
        low * (high / low) ** random.random() for low, high in (_CURIOSITY, _CAUTION)
    )
    if front is not None and len(pending):
        expected = near.surrogate.predict(pending)[0]
        front.expect(expected[:-1, expected[-1] <= 0])

    def score(units: Floats) -> Floats:
        means, deviations = near.surrogate.predict(units)
        scores: Floats = deviations[-1] / 2 - means[-1]
        if front is not None:
            scores = front.log_gain(means[:-1], curiosity * deviations[:-1])
            if near.has_violations:
                scores += caution * log_chance_below_zero(means[-1], deviations[-1])
        return scores

    return score


def _margins(violations: Floats) -> Floats:
    """Return numbers near one that are above zero for a violation, and highest for a failure."""
    positive = np.sort(violations[violations > 0])
    margins = np.log1p(violations / (positive[len(positive) // 2] if len(positive) else 1.0))
    margins[np.isnan(margins)] = np.nanmax(margins, initial=1.0)
    return np.where(violations == 0, _MARGIN_OF_FEASIBLE, margins)


def _draw(rows: NDArray[Any], count: int, random: Generator) -> NDArray[Any]:
    return rows[random.integers(len(rows), size=count)]
