"""Judging groups of hypervolumes by their ranks, which assumes no distribution."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hvarchive.arrays import Floats

SIGNIFICANCE = 0.05
# The exact test takes about the square of this many steps: all the runs times the smaller group's.
_MOST_EXACT_SIZE = 2000


@dataclass(frozen=True)
class GroupFigures:
    group: str
    runs: int
    minimum: float
    lower_quartile: float
    median: float
    upper_quartile: float
    maximum: float


@dataclass(frozen=True)
class RankTest:
    """A two-sided Mann-Whitney U test.

    first_wins: the share of all pairs of runs in which the first group's has more hypervolume,
        with half for a tie. It is Vargha and Delaney's A.
    adjusted_p: `p` under Holm's correction for all the pairs of groups that were tested.
    better: the group that is better at the level `SIGNIFICANCE`, if either is.
    has_enough_runs: whether groups of these sizes could show a difference at all.
    """

    first: str
    second: str
    first_wins: float
    p: float
    adjusted_p: float
    better: str | None
    has_enough_runs: bool


def group_figures(group: str, volumes: Sequence[float]) -> GroupFigures:
    return GroupFigures(group, len(volumes), *np.percentile(volumes, range(0, 101, 25)).tolist())


def rank_tests(groups: Mapping[str, Sequence[float]]) -> list[RankTest]:
    """Test every pair of groups. A group of one run has no spread to judge by, and is left out."""
    pairs = list(itertools.combinations([name for name in groups if len(groups[name]) > 1], 2))
    results = [_mann_whitney(groups[first], groups[second]) for first, second in pairs]
    tests = []
    for (first, second), (wins, p), adjusted in zip(
        pairs, results, holm([p for _, p in results]), strict=True
    ):
        better = None if adjusted > SIGNIFICANCE else first if wins > 0.5 else second
        least_p = _least_p(len(groups[first]), len(groups[second]))
        has_enough_runs = better is not None or least_p * len(pairs) <= SIGNIFICANCE
        tests.append(RankTest(first, second, wins, p, adjusted, better, has_enough_runs))
    return tests


def holm(p_values: Sequence[float]) -> list[float]:
    """Adjust p-values so that the chance of any false finding among them stays at the level.

    >>> holm([0.04, 0.01, 0.03])
    [0.06, 0.03, 0.06]
    """
    order = np.argsort(p_values, kind="stable")
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.sort(p_values) * np.arange(len(order), 0, -1))
    return list(np.minimum(adjusted, 1.0).tolist())


@lru_cache(maxsize=1024)
def _least_p(first: int, second: int) -> float:
    """Return the p of groups of these sizes that do not overlap, by the very test that judges."""
    return _mann_whitney(range(first), range(first, first + second))[1]


def _mann_whitney(first: Sequence[float], second: Sequence[float]) -> tuple[float, float]:
    """SciPy approximates with ties or from nine runs on, and a small p is then far too large."""
    from scipy import stats

    if len({*first, *second}) == 1:
        return 0.5, 1.0
    result = stats.mannwhitneyu(first, second)
    wins, p = float(result.statistic) / (len(first) * len(second)), float(result.pvalue)
    fewer, more = sorted((first, second), key=len)
    if len(fewer) * (len(fewer) + len(more)) <= _MOST_EXACT_SIZE:
        # Twice a rank is whole, even where a tie shares it.
        ranks = (2 * stats.rankdata([*fewer, *more])).astype(int).tolist()
        ways, seen = _rank_sums(tuple(sorted(ranks)), len(fewer)), sum(ranks[: len(fewer)])
        p = min(1.0, float(2 * min(ways[: seen + 1].sum(), ways[seen:].sum()) / ways.sum()))
    return wins, p


@lru_cache(maxsize=64)
def _rank_sums(ranks: tuple[int, ...], count: int) -> Floats:
    """Return how many choices of `count` among the sorted ranks give each sum."""
    ways = np.zeros((count + 1, sum(ranks[-count:]) + 1))
    ways[0, 0] = 1
    for rank in ranks:
        ways[1:, rank:] += ways[:-1, :-rank].copy()
    return np.array(ways[count])
