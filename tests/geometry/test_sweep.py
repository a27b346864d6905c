"""The paper's claims, tested on the readable sweep."""

import math
import random
from fractions import Fraction
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hvarchive.geometry.staircase import Staircase
from hvarchive.geometry.sweep import sweep_volume


def evenly_spaced_by_hypervolume(values, objectives):
    """Decide UNIFORMGAP as in the proof of Theorem 1, which maximises from the origin."""
    low, high, margin = min(values), max(values), Fraction(1, 7)
    embedded = [(x - low + margin, high - x + margin, 1)[:objectives] for x in values]
    area = sweep_volume([[-value for value in point] for point in embedded], [0] * objectives)
    span = high - low
    fixed_part = margin * (span + margin) + span * margin
    greatest = fixed_part + (span**2 - span**2 / (len(values) - 1)) / 2
    assert area <= greatest  # Lemma 1
    return area == greatest


@pytest.mark.parametrize("objectives", [2, 3])
@given(st.lists(st.integers(0, 7).map(Fraction), min_size=2, max_size=6))
def test_the_reduction_decides_uniform_gap(objectives, values):
    gaps = {b - a for a, b in pairwise(sorted(values))}
    assert evenly_spaced_by_hypervolume(values, objectives) == (len(gaps) == 1)


@pytest.mark.parametrize("objectives", [2, 3])
def test_the_reduction_sees_a_gap_far_below_rounding(objectives):
    values = [Fraction(3 * i - 100, 11) for i in range(200)]
    random.Random(1).shuffle(values)
    assert evenly_spaced_by_hypervolume(values, objectives)
    values[17] += Fraction(1, 10**40)
    assert not evenly_spaced_by_hypervolume(values, objectives)


def count_comparisons(measure, points):
    count = 0

    def counting(compare):
        def method(self, other):
            nonlocal count
            count += 1
            return compare(self, other)

        return method

    names = ["__lt__", "__le__", "__gt__", "__ge__", "__eq__", "__ne__"]
    counted = type("Counted", (float,), {name: counting(getattr(float, name)) for name in names})
    measure([tuple(map(counted, point)) for point in points], [counted(len(points))] * 3)
    return count


def grows_as_n_log_n(measure, shape, sizes):
    costs = []
    for size in sizes:
        ranks = random.Random(size).sample(range(size), size)
        points = [shape(i, rank, size) for i, rank in enumerate(ranks)]
        costs.append(count_comparisons(measure, points) / (size * math.log2(size)))
    return costs[0] > 0.5 and costs[1] < 1.2 * costs[0]


SHAPES = {
    "every point stays in the tree": lambda i, rank, n: (i, n - 1 - i, rank),
    "each point removes the last": lambda i, rank, n: (i, i, n - 1 - i),
    "the last point removes all": lambda i, rank, n: (
        (i, n - 1 - i, rank / 2) if i else (0, 0, n - 1)
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_comparisons_grow_as_n_log_n(shape):
    assert grows_as_n_log_n(sweep_volume, SHAPES[shape], (256, 4096))


def test_the_count_exposes_a_quadratic_method():
    def slice_by_slice(points, reference):
        for *_, level in points:
            sweep_volume([point[:2] for point in points if point[2] <= level], reference[:2])

    assert not grows_as_n_log_n(slice_by_slice, SHAPES["every point stays in the tree"], (32, 128))


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), max_size=20))
def test_the_staircase_tracks_the_covered_cells(points):
    staircase, cells = Staircase((5, 5)), set()
    for x, y in points:
        box = {(a, b) for a in range(x, 5) for b in range(y, 5)}
        assert staircase.add(x, y) == bool(box - cells)
        cells |= box
        assert staircase.area == len(cells)
        assert len(staircase) == sum(not {(a - 1, b), (a, b - 1)} & cells for a, b in cells)
