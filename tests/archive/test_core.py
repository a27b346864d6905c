"""The one rule for where a front is."""

import numpy as np
import pytest

from hvarchive.archive.reference.core import find_core, unremarkable_rows
from hvarchive.geometry.maxima import maxima
from tests.support import fronts

SHAPES = [fronts.sphere, fronts.linear, fronts.inverted, fronts.disconnected]


def front_of(shape, count, objectives):
    points = shape(count, objectives)
    return points[maxima(points)]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("objectives", [2, 3, 5])
@pytest.mark.parametrize("count", [30, 2000])
def test_a_converged_front_has_no_strays(shape, objectives, count):
    front = front_of(shape, count, objectives)
    core = find_core(front)
    assert not core.is_stray.any()
    assert (core.best == front.min(axis=0)).all()
    assert (core.worst == front.max(axis=0)).all()


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("lags", [[873.4], [3, 40, 1e5], np.geomspace(1.5, 100, 30)])
@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1e-9, 5e-9), (1e12, -7e13)])
def test_strays_are_found_in_any_units(shape, lags, unit, offset):
    front = front_of(shape, 300, 3)
    leads = front[:, 0].min() - 1e-7 * np.arange(1, len(lags) + 1)
    points = np.vstack([front, np.column_stack([leads, lags, lags])]) * [1, unit, 3] + [
        0,
        offset,
        9,
    ]
    assert np.flatnonzero(find_core(points).is_stray).tolist() == list(
        range(len(front), len(points))
    )


@pytest.mark.parametrize("points", [[[1, 2]], [[0, 1.7e308], [1.7e308, -1.7e308]], [[5], [5]]])
def test_the_core_is_never_empty(points):
    assert not find_core(np.array(points, dtype=float)).is_stray.all()


def test_a_measurement_leaves_out_only_what_is_far_off():
    cloud = np.random.default_rng(1).random((200, 2))
    best = cloud.min(axis=0)
    odd = [[1.9, 1.9], [best[0] - 1e-9, 2], [best[0] - 1e-8, 900], [0.5, 700], [0.3, 1e10]]
    assert np.flatnonzero(~unremarkable_rows(np.vstack([cloud, odd]))).tolist() == [202, 203, 204]
