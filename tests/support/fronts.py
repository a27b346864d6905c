"""Streams of candidates in many shapes. All are minimised, with values from 0 to 1."""

import numpy as np


def sphere(count, objectives, seed=1):
    points = np.abs(np.random.default_rng(seed).normal(size=(count, objectives)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def linear(count, objectives, seed=1):
    return np.random.default_rng(seed).dirichlet(np.ones(objectives), count)


def inverted(count, objectives, seed=1):
    return 1 - sphere(count, objectives, seed)


def disconnected(count, objectives, seed=1):
    """DTLZ7's front: one patch for each choice of the lower or upper interval on each axis."""
    generator = np.random.default_rng(seed)
    share = generator.random((count, objectives - 1))
    free = np.where(generator.random(share.shape) < 0.5, 0.2514 * share, 0.6316 + 0.2278 * share)
    last = 1 - (free * (1 + np.sin(3 * np.pi * free))).sum(axis=1) / (2 * objectives)
    return np.column_stack([free, last])


def cliff(count, objectives, seed=1):
    """Two objectives alone make every point non-dominated; the rest are noise."""
    noise = np.random.default_rng(seed + 1).random((count, objectives - 2))
    return np.column_stack([sphere(count, 2, seed), noise])


def flat(count, objectives, seed=1):
    """The last objective never changes."""
    return np.column_stack([sphere(count, objectives - 1, seed), np.full(count, 0.5)])


def curve(count, objectives, seed=1):
    """DTLZ5's front: all objectives but the last rise and fall together."""
    arc = sphere(count, 2, seed)
    shares = np.sqrt(0.5) ** np.array([objectives - 2, *range(objectives - 2, 0, -1)])
    return np.column_stack([arc[:, :1] * shares, arc[:, 1]])


def winding_curve(count, objectives, seed=1):
    """A line on two objectives, and waves along it on the rest."""
    share = np.random.default_rng(seed).random((count, 1))
    waves = 0.5 + 0.5 * np.sin(7 * share + np.arange(objectives - 2))
    return np.column_stack([share, 1 - share, waves])


def lattice(count, objectives, steps, seed=1):
    """Whole numbers that add up to `steps`, so that ties are everywhere."""
    cuts = np.sort(np.random.default_rng(seed).integers(0, steps + 1, (count, objectives - 1)))
    return np.diff(cuts, prepend=0, append=steps).astype(float)


def star(count, seed=1):
    """A hub, then three-objective points that each neighbour it."""
    arc = 0.1 + 0.8 * sphere(count - 1, 2, seed)
    return np.vstack([[0.0, 0.0, 0.9], np.column_stack([arc, np.full(count - 1, 0.1)])])


def advancing(count, objectives, capacity, seed=1):
    """The sphere shrinks by a quarter of the members' spacing for every `capacity` points."""
    spacing = capacity ** (-1 / (objectives - 1))
    radii = np.exp(np.arange(count) * (-spacing / 4 / capacity))
    return radii[:, None] * sphere(count, objectives, seed)
