import moocore
import numpy as np
import pytest

from hvarchive import InputError
from hvarchive.archive.curves import HypervolumeCurve


@pytest.mark.parametrize("objectives", [2, 3, 5])
def test_every_step_is_the_hypervolume_of_the_rows_so_far(objectives):
    generator = np.random.default_rng(objectives)
    points = generator.integers(0, 9, (120, objectives)).astype(float)
    points[::17, 0], points[5, 1] = np.nan, -np.inf
    maximize = [axis == 0 for axis in range(objectives)]
    reference = [1.0] + [7.0] * (objectives - 1)
    usable = np.isfinite(points).all(axis=1)
    expected = [
        moocore.hypervolume(points[:stop][usable[:stop]], reference, maximise=maximize)
        if usable[:stop].any()
        else 0.0
        for stop in range(1, 121)
    ]
    curve = HypervolumeCurve(reference, maximize)
    assert [*curve.extend(points[:51]), *curve.extend(points[51:])] == expected


def test_runs_with_nothing_inside_the_reference():
    assert HypervolumeCurve([1, 1]).extend(np.empty((0, 0))).tolist() == []
    assert HypervolumeCurve([1, 1]).extend(np.array([[2.0, 0.0]])).tolist() == [0.0]


def test_an_overflow_is_refused():
    with pytest.raises(InputError, match="overflow"):
        HypervolumeCurve([1, 1]).extend(np.array([[-1e200, -1e200]]))
