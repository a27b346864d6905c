import itertools
import math

import moarchiving
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hvarchive.geometry.distance import distance_to_improvement


def by_every_corner(front, reference, points):
    """Try each grid point of the reference box that no member beats on all objectives."""
    axes = [{limit, *front[front[:, axis] < limit, axis]} for axis, limit in enumerate(reference)]
    corners = np.array(list(itertools.product(*axes)))
    free = corners[~(front[:, None] < corners).all(axis=2).any(axis=0)]
    return np.linalg.norm(np.maximum(points[:, None] - free, 0), axis=2).min(axis=1)


@pytest.mark.parametrize("objectives", [1, 2, 3, 4, 5])
@settings(max_examples=50)
@given(data=st.data())
def test_distances_match_brute_force_on_a_grid(objectives, data):
    rows = st.lists(st.tuples(*[st.integers(0, 6)] * objectives), max_size=8)
    front, points = (np.array(data.draw(rows), float).reshape(-1, objectives) for _ in range(2))
    reference = [5.0] * objectives
    expected = by_every_corner(front, reference, points + 1)
    assert distance_to_improvement(front, reference, points + 1) == pytest.approx(expected)


@pytest.mark.parametrize(("objectives", "count"), [(3, 25), (4, 12), (6, 5)])
def test_deeply_dominated_points_match_brute_force(objectives, count):
    generator = np.random.default_rng(objectives)
    front = generator.dirichlet([3] * objectives, count)
    points = generator.uniform(0.2, 1.2, (30, objectives))
    expected = by_every_corner(front, [1.0] * objectives, points)
    assert distance_to_improvement(front, [1.0] * objectives, points) == pytest.approx(expected)


@pytest.mark.parametrize("objectives", [2, 3, 4])
def test_distances_match_moarchiving(objectives):
    generator = np.random.default_rng(objectives)
    front = generator.dirichlet([1] * objectives, 40)
    points = generator.uniform(0, 1.3, (60, objectives))
    reference = [0.9] * objectives
    peer = moarchiving.get_mo_archive(front.tolist(), reference)
    expected = [float(peer.distance_to_pareto_front(point)) for point in points.tolist()]
    assert distance_to_improvement(front, reference, points) == pytest.approx(expected)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_squares_do_not_overflow_or_underflow(unit):
    front, point = np.array([[0.0, 6.0], [7.0, 0.0]]), np.array([[10.0, 10.0]])
    (distance,) = distance_to_improvement(front * unit, [20 * unit] * 2, point * unit)
    assert math.isclose(distance, 5 * unit)
