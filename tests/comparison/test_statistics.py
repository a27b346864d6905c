import itertools
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hvarchive.comparison.statistics import rank_tests

VOLUMES = st.lists(st.integers(0, 6), min_size=2, max_size=6)


def wins(first, second):
    return sum((a > b) + (a >= b) for a in first for b in second)


@given(VOLUMES, VOLUMES)
@settings(deadline=None)
def test_p_is_the_share_of_all_regroupings_that_are_as_extreme(first, second):
    pooled, seen = first + second, wins(first, second)
    every = [
        wins([pooled[at] for at in chosen], [v for at, v in enumerate(pooled) if at not in chosen])
        for chosen in itertools.combinations(range(len(pooled)), len(first))
    ]
    tail = min(sum(each <= seen for each in every), sum(each >= seen for each in every))
    (test,) = rank_tests({"a": first, "b": second})
    assert test.p == pytest.approx(min(1, 2 * tail / len(every)))


@pytest.mark.parametrize("ties", [1, 2], ids=["distinct", "tied"])
@pytest.mark.parametrize("runs", [7, 8, 9, 10, 31])
def test_more_runs_never_hide_a_difference_among_many_groups(runs, ties):
    groups = {f"{at}": [100 * at + run // ties for run in range(runs)] for at in range(17)}
    for test in rank_tests(groups):
        assert test.p == pytest.approx(2 / math.comb(2 * runs, runs), rel=1e-12, abs=0)
        assert (test.better, test.has_enough_runs) == (
            (test.second, True) if runs > 7 else (None, False)
        )


def test_groups_too_large_for_the_exact_test_still_show_a_difference():
    tests = rank_tests({f"{at}": range(100 * at, 100 * at + 32) for at in range(32)})
    assert all(test.better == test.second for test in tests)
