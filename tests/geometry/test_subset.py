from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hvarchive.geometry.subset import best_subset_2d


def cells(points, limit):
    return len({(a, b) for x, y in points for a in range(x, limit) for b in range(y, limit)})


@given(
    st.sets(st.integers(0, 11), max_size=8), st.sets(st.integers(0, 11), max_size=8), st.randoms()
)
def test_every_size_matches_brute_force(xs, ys, random):
    front = list(zip(sorted(xs), sorted(ys, reverse=True), strict=False))
    random.shuffle(front)
    for k in range(len(front) + 2):
        rows = best_subset_2d(np.array(front, float).reshape(-1, 2), (10, 10), k).tolist()
        size = min(k, len(front))
        assert len(set(rows)) == len(rows) == size
        best = max(cells(subset, 10) for subset in combinations(front, size))
        assert cells([front[row] for row in rows], 10) == best


@pytest.mark.parametrize("power", [0.3, 1, 4])
def test_every_size_matches_the_plain_recurrence(power):
    x = np.sort(np.random.default_rng(1).random(60)) if power != 1 else np.arange(60) / 64
    points = np.column_stack([x, 1 - x**power])
    widths, heights = (1.25 - points).T
    best = widths * heights
    for k in range(1, 61):
        rows = best_subset_2d(points, (1.25, 1.25), k)
        assert len(rows) == k
        area = widths[rows] @ np.diff(heights[rows], prepend=0)
        assert area == pytest.approx(best.max(), rel=1e-13)
        best = np.tril(best + widths[:, None] * (heights[:, None] - heights), -1).max(axis=1)


def test_ten_thousand_points_on_a_line_are_thinned_evenly():
    x = np.arange(1.0, 10_000)
    rows = best_subset_2d(np.column_stack([x, 10_000 - x]), (10_000, 10_000), 1999)
    assert x[rows].tolist() == list(range(5, 10_000, 5))


def test_areas_beyond_the_range_of_floats_are_compared_exactly():
    points = np.array([[-3.0, -1.0], [-2.0, -2.0], [-1.0, -3.0]])
    for unit in (1e-300, 1e300):
        assert best_subset_2d(points * unit, (0, 0), 1).tolist() == [1]


def test_outsiders_fill_up_nearest_first():
    points = np.array([[0.0, 9.0], [2.0, 2.0], [6.0, 0.0], [1.0, 5.0]])
    assert best_subset_2d(points, (5, 5), 3).tolist() == [1, 2, 3]
