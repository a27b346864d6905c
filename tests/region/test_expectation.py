import itertools
import math
import pickle

import mpmath
import numpy as np
import pandas as pd
import pytest

from hvarchive import Archive, InputError, LimitError
from hvarchive.archive import front as front_module
from hvarchive.geometry.region import boxes
from tests.support import fronts

pytestmark = pytest.mark.usefixtures("either_code")

FRONT, REFERENCE = [[1, 3, 2], [2, 1, 3], [3, 2, 1], [1, 2, 3]], [4, 5, 4]


def filled(points=FRONT, reference=REFERENCE, **settings):
    archive = Archive(reference, **settings)
    archive.add_many(points)
    return archive


def over_free_cells(weight):
    """Sum, over the grid's cells that no member dominates, the product of a weight per side."""
    edges = [[-mpmath.inf, *sorted(set(column))] for column in zip(*FRONT, REFERENCE, strict=True)]
    sides = [
        [(low, weight(axis, low, high)) for low, high in itertools.pairwise(ends)]
        for axis, ends in enumerate(edges)
    ]
    return sum(
        math.prod(side[1] for side in cell)
        for cell in itertools.product(*sides)
        if not any(all(v <= side[0] for v, side in zip(p, cell, strict=True)) for p in FRONT)
    )


def by_quadrature(mean, std):
    """The expectation is the integral, over the free region, of the chance of dominating there."""

    def integral(axis, low, high):
        def chance(z):
            return mpmath.ncdf(z, mean[axis], std[axis])

        # In the tail nearly all of it lies close to the upper end, and is far below one.
        width = std[axis] / max(1, (mean[axis] - high) / std[axis])
        cuts = sorted({max(low, high - width * 2**step) for step in range(8)} | {high})
        return chance(high) * mpmath.quad(
            lambda z: chance(z) / chance(high), cuts, method="gauss-legendre"
        )

    return over_free_cells(integral)


@pytest.mark.parametrize(
    ("mean", "std"),
    [
        ([2, 2, 2], [1, 0.5, 2]),
        ([0, 6, 1], [0.3, 0.3, 30]),
        ([3.5, 4, 3.5], [0.1, 0.15, 0.1]),
        ([9, 9, 9], [0.2, 0.3, 0.25]),
        ([3, 3, 3e3], [0.5, 0.1, 0.01]),
    ],
)
def test_against_high_precision_quadrature(mean, std):
    def mass(axis, low, high):
        return mpmath.ncdf(high, mean[axis], std[axis]) - mpmath.ncdf(low, mean[axis], std[axis])

    with mpmath.workdps(25):
        expected, chance = by_quadrature(mean, std), over_free_cells(mass)
        logarithm = float(mpmath.log(expected))
    archive = filled()
    close = {"rel": 1e-12, "abs": 1e-280}
    assert archive.expected_improvement(mean, std) == pytest.approx([float(expected)], **close)
    assert archive.improvement_probability(mean, std) == pytest.approx([float(chance)], **close)
    logs = archive.expected_improvement(mean, std, log=True)
    assert logs == pytest.approx([logarithm], rel=1e-13, abs=1e-13)


@pytest.mark.parametrize("objectives", [1, 2, 4])
def test_against_sampling(objectives):
    archive = filled(fronts.sphere(20, objectives), [1.1] * objectives)
    generator, draws = np.random.default_rng(1), 10_000
    means = fronts.sphere(3, objectives, 2)
    stds = generator.uniform(0.05, 0.3, means.shape)
    gains = np.array(
        [
            archive.improvement(generator.normal(mean, std, (draws, objectives)))
            for mean, std in zip(means, stds, strict=True)
        ]
    )
    for exact, sampled in (
        (archive.expected_improvement(means, stds), gains),
        (archive.improvement_probability(means, stds), gains > 0),
    ):
        assert (abs(exact - sampled.mean(axis=1)) < 4 * sampled.std(axis=1) / draws**0.5).all()


def test_no_deviation_gives_the_improvement_even_on_the_fronts_faces():
    archive, grid = filled(), list(itertools.product(range(6), repeat=3))
    gains = archive.improvement(grid)
    assert archive.expected_improvement(grid, 0).tolist() == gains.tolist()
    assert archive.improvement_probability(grid, 0).tolist() == (gains > 0).tolist()
    assert np.exp(archive.expected_improvement(grid, 0, log=True)) == pytest.approx(gains, 1e-14)


def test_the_logarithm_keeps_its_slope_however_far_out():
    distances = np.geomspace(1, 1e100, 3000)
    logs = filled().expected_improvement(2 + distances[:, None] * np.ones(3), 0.5, log=True)
    assert np.isfinite(logs).all()
    assert (np.diff(logs) < 0).all()
    assert logs[-1] == pytest.approx(-3 * (1e100 / 0.5) ** 2 / 2)


@pytest.mark.parametrize("twos", [[-500, -500, -500], [900, -900, 0], [300, 300, 300]])
def test_units_only_scale_the_answer(twos):
    mean, std = np.array([[2, 2, 2], [9, 9, 9]]), np.array([[1, 0.5, 2], [0.2, 0.3, 0.25]])
    units = np.ldexp(1.0, twos)
    logs = filled().expected_improvement(mean, std, log=True) + sum(twos) * math.log(2)
    archive, scaled = filled(FRONT * units, REFERENCE * units), (mean * units, std * units)
    assert archive.expected_improvement(*scaled, log=True) == pytest.approx(logs, rel=1e-13)
    assert archive.expected_improvement(*scaled) == pytest.approx(np.exp(logs), rel=1e-11, abs=0)


@pytest.mark.parametrize("settings", [{}, {"exact": True}, {"engine": "sampled"}])
def test_directions_names_and_engines(settings):
    signs, mean, std = np.array([1, -1, 1]), [[2, 2, 2], [3, 1, 0]], [[1, 0.5, 2], [0, 1, 2]]
    names = ["a", "b", "c"]
    archive = filled(FRONT * signs, REFERENCE * signs, names=names, maximize="b", **settings)
    frames = [pd.DataFrame(rows, columns=names)[["c", "a", "b"]] for rows in (mean * signs, std)]
    for question in ("expected_improvement", "improvement_probability"):
        expected = getattr(filled(), question)(mean, std)
        assert getattr(archive, question)(*frames).tolist() == expected.tolist()


def test_boxes_are_kept_until_the_front_or_the_reference_changes(monkeypatch):
    built = []
    monkeypatch.setattr(
        front_module, "region_boxes", lambda *front: built.append(1) or boxes.region_boxes(*front)
    )
    archive, probe = filled(np.empty((0, 3))), [[0, 1, 1]]
    for change, builds in [
        (lambda: None, 1),
        (lambda: archive.add_many(FRONT), 2),
        (lambda: archive.add([3, 3, 3]), 2),
        (lambda: archive.add([0, 4, 1]), 3),
        (lambda: archive.set_reference([6, 6, 6]), 4),
        (lambda: archive.remove(0), 5),
        (lambda: archive.resize(1), 6),
        (lambda: pickle.dumps(archive), 6),
        (archive.reset, 7),
    ]:
        change()
        assert archive.expected_improvement(probe, 0) == archive.improvement(probe)
        assert len(built) == builds


@pytest.mark.parametrize(
    ("mean", "std", "complaint"),
    [
        ([[1, 1, 1]] * 2, [[1, 1, 1], [1, -1, 1]], "row 1, the standard deviation of objective 2"),
        ([[1, 1, 1]], [[np.nan, 1, 1]], "row 0, the standard deviation of objective 1 is nan"),
        ([[1, 1, np.inf]], 1, "row 0, the mean of objective 3 is inf"),
        ([[1, 1, 1]] * 2, [1, 1, 1], r"shape \(2, 3\), but std has \(1, 3\)"),
        ([[1, 1, 1]], [[1, 1]], "in std, "),
        ([[-1e200] * 3], 1, "would overflow"),
    ],
)
def test_mistakes_are_named(mean, std, complaint):
    with pytest.raises(InputError, match=complaint):
        filled().expected_improvement(mean, std)


def test_no_candidates_no_reference_and_too_many_boxes(monkeypatch):
    assert filled().expected_improvement([], []).shape == (0,)
    with pytest.raises(InputError, match=r"improvement_probability needs a reference.*after 5 "):
        filled(reference="follow", warmup=9).improvement_probability([1, 1, 1], 1)
    monkeypatch.setattr(boxes, "MOST_BOXES", 5)
    with pytest.raises(LimitError, match="too many boxes"):
        filled().expected_improvement([1, 1, 1], 1)
