"""Making candidates in the unit cube: spread over it, or bred from parents.

A step that leaves the cube stops on its face, because good designs often lie on a bound.
"""

import numpy as np
from numpy.random import Generator

from hvarchive.arrays import Floats, Mask
from hvarchive.optimizer.region import Region

_LARGEST_STEP = 0.5
_VICINITY = 0.2


def spread_out(region: Region, count: int, taken: Floats, random: Generator) -> Floats:
    """Return random designs, starting with those that lie farthest from the ones taken.

    The distance is a product over the axes, as in a maximum projection design. Unlike a sum, it
    spreads the values of each single variable too, and does not drive designs into the corners.
    """
    candidates = region.sample(count, random)
    gaps = np.log(np.abs(candidates[:, None, :] - taken) + 0.01).sum(axis=2)
    return candidates[np.argsort(np.logaddexp.reduce(-2 * gaps, axis=1), kind="stable")]


def gather(region: Region, designs: Floats, centre: Floats | float) -> Floats:
    """Return these designs, drawn into the vicinity of a centre."""
    return region.admit(centre + _VICINITY * (designs - centre), designs)


def leap(region: Region, parents: Floats, mates: Floats, random: Generator) -> Floats:
    """Return a child of each parent that may differ in all variables, for a model to choose from.

    It takes a differential step, or is blended with a mate, or neither, and is then mutated.
    """
    count, dimensions = parents.shape
    one, other = mates[random.integers(len(mates), size=(2, count))]
    kind, share, factor, rate, size = random.random((5, count, 1))
    stepped = parents + factor * (one - other)
    blended = np.where(factor < 0.5, one, parents + 2.5 * (factor - 0.5) * (one - parents))
    moved = np.where(region.space.is_unordered, one, np.where(kind < 0.4, stepped, blended))
    is_moved = random.random(parents.shape) < np.where(share < 0.5, 1.0, share - 0.25)
    children = np.where(is_moved & ((kind < 0.4) | (kind > 0.8)), moved, parents)
    is_mutated = random.random(parents.shape) < 0.7 * dimensions ** -np.sqrt(rate)
    return _mutated(region, parents, children, is_mutated, _step_sizes(0.003, size**1.5), random)


def nudge(region: Region, parents: Floats, mates: Floats, random: Generator) -> Floats:
    """Return a child of each parent that keeps most of its values, for rugged problems.

    It takes some values from a mate, or has about one variable mutated.
    """
    count, dimensions = parents.shape
    kind, size = random.random((2, count, 1))
    is_crossed = (kind < 0.5) & (random.random(parents.shape) < 0.35)
    children = np.where(is_crossed, mates[random.integers(len(mates), size=count)], parents)
    is_mutated = random.random(parents.shape) < 0.3 / dimensions
    return _mutated(region, parents, children, is_mutated, _step_sizes(0.01, size), random)


def probe(region: Region, parents: Floats, random: Generator) -> Floats:
    """Return a child of each parent with a sizeable change in one variable."""
    sizes = _step_sizes(0.03, random.random((len(parents), 1)))
    return _mutated(region, parents, parents, np.zeros(parents.shape, np.bool_), sizes, random)


def slide(region: Region, parents: Floats, uphill: Floats, random: Generator) -> Floats:
    """Return a child of each parent that lies downhill on a random blend of the objectives.

    Among many variables, a random step would seldom go that way.
    """
    shares = random.exponential(size=(*uphill.shape[:2], 1)) ** 2
    way = _of_length_one((shares * _of_length_one(uphill)).sum(axis=0))
    sizes = _step_sizes(0.01, random.random((len(parents), 1)))
    return region.admit(parents - sizes * way, parents)


def _of_length_one(ways: Floats) -> Floats:
    scaled = ways / np.sqrt((ways**2).sum(axis=-1, keepdims=True))
    return np.where(np.isfinite(scaled), scaled, 0.0)


def _step_sizes(smallest: float, draws: Floats) -> Floats:
    return _LARGEST_STEP * (smallest / _LARGEST_STEP) ** draws


def _mutated(
    region: Region,
    parents: Floats,
    children: Floats,
    is_mutated: Mask,
    sizes: Floats,
    random: Generator,
) -> Floats:
    """Mutate the marked values, and one more in each child that is still a copy of its parent."""
    space = region.space
    copies = np.flatnonzero((children == parents).all(axis=1))
    is_mutated[copies, random.integers(space.dimensions, size=len(copies))] = True
    steps = random.standard_normal(children.shape) * np.maximum(sizes, space.steps)
    mutated = np.where(space.is_unordered, random.random(children.shape), children + steps)
    return region.admit(np.where(is_mutated, mutated, children), parents)
