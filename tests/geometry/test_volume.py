import itertools
import math
import operator
import sys
from fractions import Fraction

import numpy as np
import pygmo
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hvarchive.geometry.volume import exact_volume, volume
from tests.support import fronts

LARGEST = sys.float_info.max


def covered_cells(points, reference):
    cells = itertools.product(*map(range, reference))
    return sum(any(all(map(operator.le, point, cell)) for point in points) for cell in cells)


def frozen(points, objectives):
    array = np.array(points, float).reshape(-1, objectives)
    array.flags.writeable = False
    return array


def assert_within_ulps(value, exact, ulps=4):
    assert abs(Fraction(value) - exact) <= ulps * math.ulp(float(exact))


@pytest.mark.usefixtures("either_code")
@pytest.mark.parametrize("objectives", [1, 2, 3, 4])
@given(data=st.data())
def test_volume_matches_the_cell_count(objectives, data):
    points = data.draw(st.lists(st.tuples(*[st.integers(0, 5)] * objectives), max_size=16))
    reference = [4] * objectives
    expected = covered_cells(points, reference)
    assert volume(frozen(points, objectives), reference) == expected
    thirds = [[Fraction(value, 3) for value in point] for point in [reference, *points]]
    assert exact_volume(thirds[1:], thirds[0]) == Fraction(expected, 3**objectives)


@pytest.mark.parametrize("objectives", [3, 4, 5, 6])
def test_large_fronts_full_of_ties_copies_and_boundary_points(objectives):
    generator = np.random.default_rng(objectives)
    for _ in range(10):
        points = generator.multinomial(2 * objectives, [1 / objectives] * objectives, 80)
        cells = np.zeros([5] * objectives, bool)
        for point in points:
            cells[tuple(slice(value, None) for value in point)] = True
        assert volume(frozen([*points, *points], objectives), [5] * objectives) == cells.sum()
        assert exact_volume(points.tolist(), [5] * objectives) == cells.sum()


def small_sets_with_four_objectives():
    generator = np.random.default_rng(4)
    sphere, curve = fronts.sphere(90, 4), fronts.curve(90, 4)
    yield from (sphere, curve, fronts.winding_curve(90, 4), fronts.flat(90, 4))
    yield np.vstack([curve, sphere[:9] / 2 + 0.3])  # A curve that ends early.
    yield np.vstack([sphere, sphere]).round(2)  # Ties, but too many values for a grid.
    yield np.vstack([sphere * 1e-13 + 0.5, [[0.1, 0.9, 0.9, 0.9]]])[::-1]  # Equal as float32.
    yield np.vstack([sphere, [[-1e60, 1, 1, 1], [1, -1e60, 1, 1]]])  # Beyond float32.
    grid = fronts.lattice(90, 4, 7) / 7
    yield from (grid, np.column_stack([grid[:, :3], generator.random(90)]))
    yield grid * np.where((grid == 0) & (generator.random(grid.shape) < 0.5), -1, 1)


@pytest.mark.parametrize("points", list(small_sets_with_four_objectives()))
def test_four_objectives_are_exact_in_any_order_of_the_axes(points):
    exact = exact_volume(points.tolist(), [1.1] * 4)
    for axes in itertools.permutations(range(4)):
        assert_within_ulps(volume(points[:, axes], [1.1] * 4), exact)


@pytest.mark.parametrize("count", [31, 32, 33, 999, 1000, 1001])
@pytest.mark.parametrize("shape", [fronts.sphere, fronts.winding_curve, fronts.cliff])
def test_four_objectives_agree_with_pygmo_where_the_method_changes(shape, count):
    points = shape(count, 4)
    expected = pygmo.hypervolume(points).compute([1.1] * 4)
    assert volume(points, [1.1] * 4) == pytest.approx(expected, rel=1e-12)


def test_one_point_may_end_every_bound_of_a_full_slice():
    share = np.linspace(0.2, 0.8, 999)
    waves = np.column_stack([share, 1 - share, 0.5 + 0.3 * np.sin(90 * share), share / 2])
    points = np.vstack([waves, [[0.1, 0.1, 0.1, 0.9]]])
    expected = pygmo.hypervolume(points).compute([1.1] * 4)
    assert volume(points, [1.1] * 4) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("count", [1, 62, 63, 64, 65, 4095, 4096, 4097, 270_000])
def test_every_depth_of_the_rank_set_agrees_with_pygmo(count):
    points = np.random.default_rng(count).dirichlet([1, 1, 1], count)
    expected = pygmo.hypervolume(points).compute([1.1] * 3)
    assert volume(points, [1.1] * 3) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("objectives", [2, 3])
def test_a_million_terms_do_not_gather_rounding(objectives):
    count, unit = 1_000_000, 3**18  # Coordinates are exact, and their products are not.
    rising = np.random.default_rng(1).permutation(count)
    points = np.column_stack([rising, count - 1 - rising, rising])[:, :objectives] * float(unit)
    cells = count * (count + 1) // 2
    if objectives == 3:
        cells = cells * (2 * count + 1) // 3
    value = volume(np.ascontiguousarray(points), [count * unit] * objectives)
    assert_within_ulps(value, cells * unit**objectives)


@pytest.mark.usefixtures("either_code")
@pytest.mark.parametrize("objectives", [2, 3])
@pytest.mark.parametrize(
    ("units", "offset", "margin"),
    [(1, 0, 1.1), (1, 0, 1e12), (1, 1e9, 1), (1, -0.5, 1), ([1e-150, 1e140, 1e7], 0, 1.1)],
)
def test_accuracy_in_any_units(objectives, units, offset, margin):
    units = np.resize(units, objectives)
    points = (np.random.default_rng(2).dirichlet([1] * objectives, 1500) + offset) * units
    reference = (margin + offset) * units
    assert_within_ulps(volume(points, reference), exact_volume(points.tolist(), reference))


@pytest.mark.parametrize("objectives", [2, 3])
def test_values_that_differ_only_in_their_last_bits_are_sorted_exactly(objectives):
    steps = np.random.default_rng(3).multinomial(900, [1 / objectives] * objectives, 600)
    points = np.vstack([1 + steps * 2.0**-52, [1e300] * objectives])
    reference = [1 + 1000 * 2.0**-52] * objectives
    assert volume(points, reference) == exact_volume(points.tolist(), reference)


@pytest.mark.parametrize("count", [12, 13])
@pytest.mark.parametrize("objectives", [5, 8])
def test_small_sets_with_many_objectives_keep_their_digits(objectives, count):
    points = np.random.default_rng(4).dirichlet([1] * objectives, count)
    reference = [1e5] * objectives
    assert_within_ulps(volume(points, reference), exact_volume(points.tolist(), reference), 16)


@pytest.mark.usefixtures("either_code")
@pytest.mark.parametrize(
    ("sides", "expected"),
    [
        ([[2.0**600, 2.0**600]], math.inf),
        ([[LARGEST, 1], [1, LARGEST]], math.inf),
        ([[2.0**300] * 4], math.inf),
        ([[2.0**600, 2.0**600, 2.0**-900]], 2.0**300),
        ([[2.0**-600, 2.0**-600, 2.0**900]], 2.0**-300),
        ([[2.0**-600, 2.0**-600, 2.0**1000], [2.0**-70] * 3], 2.0**-200 + 2.0**-210),
        ([[2.0**900, 2.0**900, 2.0**-900, 2.0**-900]], 1),
        ([[2.0**1000, 2.0**-1000, 1, 1], [2.0**-1000, 2.0**1000, 1, 1]], 2),
        ([[2.0**-600, 2.0**-600]], 0),
        ([[2.0] * 40], 2.0**40),
    ],
)
def test_only_the_true_value_overflows_or_underflows(sides, expected):
    assert volume(-np.array(sides), [0] * len(sides[0])) == expected


@pytest.mark.usefixtures("either_code")
def test_a_side_longer_than_the_largest_float():
    assert volume(np.array([[-LARGEST, 0]]), [LARGEST, 0.25]) == LARGEST / 2
    assert volume(np.array([[-LARGEST]]), [LARGEST]) == math.inf
