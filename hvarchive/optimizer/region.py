"""The part of the space that the rules allow, and ways to stay inside it however small it is.

A candidate that breaks a rule retreats toward the design that it came from. Random designs come
from walkers, which start at the allowed designs that the solver finds.
"""

import numpy as np
from numpy.random import Generator

from hvarchive.arrays import Floats
from hvarchive.errors import InputError
from hvarchive.optimizer.solver import Solver
from hvarchive.optimizer.space import Space
from hvarchive.question.rules import Rules

_WALKERS, _FIRST_STEPS = 64, 24
# The shares of its step that a candidate keeps, in turn.
_RETREATS = 0.5 ** np.array([1, 2, 3, 5, 7, 10, 14, 20])


class Region:
    """Making one raises `InputError`, with the names of the rules, if they allow nothing."""

    def __init__(self, space: Space, rules: Rules) -> None:
        self.space, self.solver = space, Solver(space, rules)
        self._walkers: Floats | None = None
        if rules.names:
            random = np.random.default_rng(0)
            if not len(found := self.solver.find(random)):
                raise self._refusal(random)
            self._walkers = found[np.arange(_WALKERS) % len(found)]
            for _ in range(_FIRST_STEPS):
                self.sample(_WALKERS, random)

    def sample(self, count: int, random: Generator) -> Floats:
        """Return the coordinates of random designs that are allowed."""
        if (walkers := self._walkers) is None:
            return self.space.snap(random.random((count, self.space.dimensions)))
        visited = []
        for _ in range(0, count, _WALKERS):
            # A fresh draw reaches every island, a draw of a few values moves along the walls, and
            # a difference of two walkers follows a thin region.
            kind, fresh = random.random((_WALKERS, 1)), random.random(walkers.shape)
            is_drawn = (kind < 0.3) | (random.random(walkers.shape) < 1.5 / walkers.shape[1])
            along = walkers + random.permutation(walkers) - random.permutation(walkers)
            walkers = self.admit(
                np.where(kind > 0.7, along, np.where(is_drawn, fresh, walkers)), walkers
            )
            visited.append(walkers)
        self._walkers = walkers
        return random.permutation(np.vstack(visited))[:count]

    def admit(self, units: Floats, origins: Floats) -> Floats:
        """Return an allowed design on the way from each origin to its candidate, or the origin."""
        if self._walkers is None:
            return self.space.snap(units)
        admitted, rows = origins.copy(), np.arange(len(units))
        units = self.solver.settle(units)
        steps = units - origins
        for share in _RETREATS:
            is_allowed = self.solver.allows(self.space.to_numbers(units))
            admitted[rows[is_allowed]] = units[is_allowed]
            if not len(rows := rows[~is_allowed]):
                break
            units = self.solver.settle(origins[rows] + share * steps[rows])
        return admitted

    def _refusal(self, random: Generator) -> InputError:
        """Leave out each rule without which there is still no design."""
        rules = self.solver.rules
        for name in reversed(rules.names):
            others = rules.without(name)
            # A function may rely on the rules before it.
            is_guard = others.checks and name != rules.names[-1]
            if others.names and not is_guard and not len(Solver(self.space, others).find(random)):
                rules = others
        names = list(map(repr, rules.names))
        which = f"rules {' and '.join(names)} together" if names[1:] else f"rule {names[0]}"
        hint = " A text is searched more thoroughly than a function." if rules.checks else ""
        return InputError(
            f"no design was found that meets the {which}. Correct that, or widen the ranges of "
            f"the variables.{hint}"
        )
