"""Meeting the rules: testing many designs at once, solving the equalities, and finding a start."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from numpy.random import Generator

from hvarchive.arrays import Floats, Mask
from hvarchive.optimizer.space import Space
from hvarchive.question.rules import Rules
from hvarchive.question.variables import FEW_DIGITS, MOST_DIGITS, Choice

# Designs are looked at in blocks. A listing can hold more of them than an optimizer remembers.
_BLOCK, _MOST_BLOCKS = 4096, 1000
_FIRST_DRAWS, _MOST_VALUES, _ATTEMPTS, _DESCENTS = 256, 30_000, 48, 8


class Solver:
    def __init__(self, space: Space, rules: Rules) -> None:
        self._space, self.rules = space, rules
        self._variables = list(space.variables.values())
        self._comparisons = [each for chain in rules.texts.values() for each in chain]
        linear = [each for each in self._comparisons if each.slopes is not None]
        slopes = [
            [(each.slopes or {}).get(name, 0.0) for name in space.variables] for each in linear
        ]
        self._slopes = np.reshape(slopes, (-1, space.dimensions))
        self._constants = np.array([each.constant for each in linear])
        self._is_equality = np.array([each.sign == "=" for each in linear], np.bool_)
        self._low, self._high = self._values_of(np.array([space.low, space.high]))

    def allows(self, numbers: Floats) -> Mask:
        values = dict(zip(self._space.variables, self._values_of(numbers).T, strict=True))
        is_allowed = np.ones(len(numbers), np.bool_)
        for each in self._comparisons:
            is_allowed &= each.holds(values)
        for row in np.flatnonzero(is_allowed) if self.rules.checks else ():
            is_allowed[row] = not self.rules.failed_check(self._space.design_of(numbers[row]))
        return is_allowed

    def tidied(self, numbers: Floats) -> Iterator[Floats]:
        """Yield the designs that are allowed, with few digits unless a rule needs more."""
        if self._space.size:
            yield from numbers[self.allows(numbers)]
            return
        for row in numbers:
            for digits in (FEW_DIGITS, MOST_DIGITS):
                short = self._space.shortened(row, digits)
                if not self.rules.names or self.allows(short[None])[0]:
                    yield short
                    break

    def settle(self, units: Floats) -> Floats:
        """Return the coordinates of designs near these that meet the equalities, where it can."""
        space, slopes = self._space, self._slopes[self._is_equality]
        if not len(slopes):
            return space.snap(units)
        numbers, is_bound = space.to_numbers(units), slopes.any(axis=0)
        values = self._values_of(numbers)
        freedom = np.tile(np.where(is_bound, self._high - self._low, 0.0), (len(units), 1))
        # One variable after another goes onto its grid, and those still free make up for it.
        for axis in np.flatnonzero(is_bound & space.is_discrete).tolist():
            self._project(values, freedom)
            numbers[:, axis] = np.rint(self._to_numbers(axis, values[:, axis]))
            values[:, axis], freedom[:, axis] = self._to_values(axis, numbers[:, axis]), 0.0
        self._project(values, freedom)
        return space.to_units(np.where(space.is_discrete, numbers, values))

    def find(self, random: Generator) -> Floats:
        """Return the coordinates of some allowed designs, or of none if a long search fails."""
        space, centres = self._space, []
        count = min(_BLOCK, 1 + _MOST_VALUES // space.dimensions)
        for attempt in range(_ATTEMPTS):
            units = random.random((count if attempt else _FIRST_DRAWS, space.dimensions))
            if attempt and self._comparisons:
                if attempt <= _DESCENTS:
                    centres.append(self._descend(units))
                centre = centres[attempt % len(centres)]
                # From the centre itself out to the whole cube.
                shares = np.minimum(np.linspace(0, 1.2, count), 1)[:, None] ** 6
                units = centre + shares * (units - centre)
            units = self.settle(units)
            if (is_allowed := self.allows(space.to_numbers(units))).any():
                return random.permutation(units[is_allowed])
        none = np.empty((0, space.dimensions))
        return space.to_units(next(filter(len, self.listed()), none))

    def listed(self) -> Iterator[Floats]:
        """Yield the numbers of the allowed designs in a finite space, for a bounded time."""
        if self._space.size:
            for numbers in islice(self._completions(self._space.low[None], 0), _MOST_BLOCKS):
                yield numbers[self.allows(numbers)]

    def _completions(self, numbers: Floats, axis: int) -> Iterator[Floats]:
        """Fill in the axes from this one on, but not where a linear rule is already lost."""
        count, later = self._space.counts[axis], slice(axis + 1, None)
        terms = np.sort([self._slopes * self._low, self._slopes * self._high], axis=0)
        least, most = terms[:, :, later].sum(axis=2)
        slack = 1e-9 * np.abs(terms).sum(axis=(0, 2))
        for start in range(0, len(numbers) * count, _BLOCK):
            places = np.arange(start, min(start + _BLOCK, len(numbers) * count))
            block = numbers[places // count]
            block[:, axis] += places % count
            gaps = self._values_of(block)[:, : axis + 1] @ self._slopes[:, : axis + 1].T
            gaps += self._constants
            is_lost = (gaps + least > slack) | (self._is_equality & (gaps + most < -slack))
            block = block[~is_lost.any(axis=1)]
            if axis + 1 == self._space.dimensions or not len(block):
                yield block
            else:
                yield from self._completions(block, axis + 1)

    def _project(self, values: Floats, freedom: Floats) -> None:
        """Move the free values onto the equalities. One that reaches its end stays there."""
        slopes, constants = self._slopes[self._is_equality], self._constants[self._is_equality]
        sizes = np.abs(slopes) @ (self._high - self._low)
        sizes[sizes == 0] = 1.0
        while True:
            inverse = np.linalg.pinv(slopes / sizes[:, None] * freedom[:, None, :], 1e-12)
            gaps = (values @ slopes.T + constants) / sizes
            values -= freedom * (inverse @ gaps[:, :, None])[:, :, 0]
            is_outside = (values < self._low) | (values > self._high)
            if not is_outside.any():
                return
            np.clip(values, self._low, self._high, out=values)
            freedom[is_outside] = 0.0

    def _descend(self, draws: Floats) -> Floats:
        """Return a point as deep inside the texts' rules as it gets, with no regard for grids."""
        from scipy.optimize import minimize

        space, gaps = self._space, self._gaps(draws)
        sizes = [np.median(np.abs(row[np.isfinite(row)]).tolist() or 1) or 1 for row in gaps]
        is_equality = np.array([each.sign == "=" for each in self._comparisons])

        def margins(units: Floats, depth: Floats | float = 0.0) -> Floats:
            """An equality counts as two inequalities, and a formula with no value as far off."""
            scaled = np.nan_to_num(self._gaps(units) / np.c_[sizes], nan=10).clip(-1e30, 1e30)
            level = scaled[is_equality]
            return np.vstack([-scaled[~is_equality] - depth, 1e-9 - level, 1e-9 + level])

        def constraints(point: Floats) -> Floats:
            visited.append(point[:-1].copy())
            return margins(point[None, :-1], point[-1])[:, 0]

        def slopes(point: Floats) -> Floats:
            steps = np.where(point < 0.5, 1e-7, -1e-7)
            points = np.vstack([point, point + np.diag(steps)])
            found = margins(points[:, :-1], points[:, -1])
            return (found[:, 1:] - found[:, :1]) / steps

        # The last coordinate is the depth, which is maximised.
        visited = [draws[margins(draws).min(axis=0).argmax()]]
        minimize(
            lambda point: (-point[-1], -np.eye(len(point))[-1]),
            np.append(visited[0], -1.0),
            jac=True,
            method="SLSQP",
            bounds=[*space.to_units(np.array([space.low, space.high])).T, (None, 1.0)],
            constraints={"type": "ineq", "fun": constraints, "jac": slopes},
            tol=1e-12,
        )
        # It may end beyond the edge of a formula's domain. Among equals, later ones lie deeper.
        visited.reverse()
        return np.array(visited[margins(np.array(visited)).min(axis=0).clip(max=0).argmax()])

    def _gaps(self, units: Floats) -> Floats:
        columns = self._values_of(self._space.to_numbers(units, whole=False)).T
        values = dict(zip(self._space.variables, columns, strict=True))
        return np.array([each.gap(values) + 0 * units[:, 0] for each in self._comparisons])

    def _values_of(self, numbers: Floats) -> Floats:
        values = numbers.copy()
        for axis in np.flatnonzero(self._space.is_discrete).tolist() if self._comparisons else ():
            values[:, axis] = self._to_values(axis, numbers[:, axis])
        return values

    def _to_values(self, axis: int, numbers: Floats) -> Floats:
        if isinstance(variable := self._variables[axis], Choice):
            ranks = np.arange(variable.count)
            return np.interp(
                numbers, ranks, sorted(variable.choices) if variable.is_ordered else ranks
            )
        if variable.step:
            return np.round(variable.low + numbers * variable.step, max(variable.decimals, 0))
        return numbers

    def _to_numbers(self, axis: int, values: Floats) -> Floats:
        if isinstance(variable := self._variables[axis], Choice):
            return np.interp(values, sorted(variable.choices), np.arange(variable.count))
        return (values - variable.low) / variable.step if variable.step else values
