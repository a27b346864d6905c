import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hvarchive.geometry.maxima import maxima

pytestmark = pytest.mark.usefixtures("either_code")

VALUES = st.sampled_from([-1.7e308, -1.0, -0.0, 0.0, 5e-324, 1.0, 1 + 2.0**-52, 1.7e308])


def by_all_pairs(points):
    covers = (points[:, None] <= points[None]).all(axis=2)
    earlier = np.triu(np.ones_like(covers), 1)
    return (~(covers & (earlier | ~covers.T)).any(axis=0)).tolist()


@pytest.mark.parametrize("objectives", [1, 2, 3, 4])
@given(data=st.data())
def test_maxima_match_all_pairs(objectives, data):
    rows = data.draw(st.lists(st.tuples(*[VALUES] * objectives), max_size=16))
    points = np.array(rows).reshape(-1, objectives)
    points.flags.writeable = False
    assert maxima(points).tolist() == by_all_pairs(points)


@pytest.mark.parametrize("objectives", [2, 3, 4, 5, 9, 300])
def test_large_sets_of_ties_copies_and_signed_zeros(objectives):
    generator = np.random.default_rng(objectives)
    count = 700 if objectives < 10 else 40
    front = generator.multinomial(3 * objectives, [1 / objectives] * objectives, count // 2) - 3.0
    points = front[generator.integers(len(front), size=count)]
    points += generator.random(points.shape) < 0.3 / objectives
    points[(points == 0) & (generator.random(points.shape) < 0.5)] = -0.0
    assert maxima(points).tolist() == by_all_pairs(points)
