import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hvarchive import InputError, contributions, hypervolume, nondominated
from tests.support import oracle


@st.composite
def sets(draw):
    objectives = draw(st.integers(1, 5))
    points = draw(st.lists(st.tuples(*[st.integers(0, 4)] * objectives), max_size=12))
    return points, draw(st.lists(st.booleans(), min_size=objectives, max_size=objectives))


@given(sets())
def test_all_three_match_the_oracle_in_any_directions(drawn):
    points, maximize = drawn
    reference = [4] * len(maximize)
    front = [p for p in points if not any(q != p and oracle.covers(q, p) for q in points)]
    whole = oracle.volume(front, reference)
    alone = [
        whole - oracle.volume([q for q in front if q != p], reference) if front.count(p) == 1 else 0
        for p in points
    ]
    signs = np.where(maximize, -1, 1)
    signed = [signs * point for point in points]
    assert hypervolume(signed, signs * reference, maximize) == whole
    assert contributions(signed, signs * reference, maximize).tolist() == alone
    assert nondominated(signed, maximize).tolist() == [
        p in front and points.index(p) == row for row, p in enumerate(points)
    ]


@pytest.mark.parametrize("objectives", [4, 6, 12])
def test_tiny_contributions_are_kept(objectives):
    points = np.full((2, objectives), 0.5)
    points[1, :2] += [-(2.0**-50), 2.0**-4]
    expected = 2.0**-50 * (0.5 - 2.0**-4) * 0.5 ** (objectives - 2)
    assert contributions(points, [1] * objectives)[1] == expected


@pytest.mark.parametrize("function", [hypervolume, contributions])
@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([[0, 0], [1, math.nan]], "in row 1, objective 2 is NaN"),
        ([[0, 0], [1]], "row 1 has 1 values"),
        ([[-1e200, -1e200]], "overflow"),
    ],
)
def test_bad_sets_are_refused(function, points, message):
    with pytest.raises(InputError, match=message):
        function(points, [2, 2])
