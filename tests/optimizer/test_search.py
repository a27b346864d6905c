"""The search finds fronts that are known in closed form."""

import itertools
import math
from collections import deque

import moocore
import numpy as np
import pytest
import threadpoolctl

from hvarchive import Archive, Optimizer
from hvarchive.optimizer.acquisition import Frame
from hvarchive.optimizer.surrogate import Hyperparameters, Surrogate

pytestmark = pytest.mark.filterwarnings("error")

CUBE = {f"x{axis}": (0, 1) for axis in range(6)}
# That of the front f2 = 1 - sqrt(f1), up to (1, 1).
BEST = 2 / 3


def bowl(design):
    first, *others = (design[name] for name in CUBE)
    return [first, 1 - math.sqrt(first) + sum((each - 0.3) ** 2 for each in others)]


def run(archive, variables, evaluate, count, seed=1, enough=None, rules=()):
    """Keep four evaluations under way. `evaluate` returns the values and the violation."""
    optimizer = Optimizer(archive, variables, seed, rules)
    waiting, designs = deque(optimizer.ask() for _ in range(3)), []
    for _ in range(count):
        waiting.append(optimizer.ask())
        designs.append(waiting.popleft())
        optimizer.tell(designs[-1], *evaluate(designs[-1]))
        if enough and share(archive.points) > enough:
            break
    return designs


def share(points):
    return moocore.hypervolume(points, ref=[1, 1]) / BEST


@pytest.mark.parametrize("reference", ["follow", "auto", [1, 1]])
def test_it_nears_the_front_under_each_kind_of_reference(reference):
    archive = Archive(reference)
    run(archive, CUBE, lambda design: (bowl(design), 0), 70)
    assert share(archive.points) > 0.95


def test_directions_and_units_do_not_matter():
    def evaluate(design):
        cost, loss = bowl(design)
        return {"yield": 5e6 - 1e6 * loss, "cost": 1e-9 * cost}, 0

    archive = Archive(names=["cost", "yield"], maximize=["yield"])
    run(archive, CUBE, evaluate, 70)
    assert share((archive.points - [0, 5e6]) / [1e-9, -1e6]) > 0.95


@pytest.mark.parametrize("failure", [[math.nan] * 2, [math.inf, 0], [1e10, 1e10], [0, 1e30]])
def test_failures_and_penalty_values_are_avoided(failure):
    archive = Archive()
    designs = run(archive, CUBE, lambda x: (failure if x["x1"] > 0.45 else bowl(x), 0), 70)
    assert share(archive.points) > 0.93
    assert sum(design["x1"] > 0.45 for design in designs[30:]) < 8


@pytest.mark.parametrize("has_values", [True, False])
def test_it_steers_into_a_feasible_region_of_a_millionth(has_values):
    def evaluate(design):
        excess = [abs(value - 0.7) - 0.05 for value in design.values()]
        return bowl(design) if has_values or max(excess) <= 0 else math.nan, excess

    archive = Archive(names=["a", "b"])
    run(archive, CUBE, evaluate, 70)
    assert len(archive) > 0


def test_it_finds_the_best_of_each_kind_of_variable():
    variables = {
        "trade": (0, 1),
        "rate": {"low": 1e-8, "high": 1.0, "log": True},
        "ribs": {"low": -20, "high": 20, "integer": True},
        "alloy": {"choices": ["a", "b", "c", "d", "e"]},
        "gauge": {"choices": [8, 0.5, 2, 1, 4]},
    }

    def evaluate(x):
        miss = (math.log10(x["rate"]) + 6) ** 2 / 10 + abs(x["ribs"] - 7) / 10
        miss += (x["alloy"] != "d") + abs(math.log2(x["gauge"]) - 1) / 3
        return [x["trade"], 1 - math.sqrt(x["trade"]) + miss], 0

    archive = Archive()
    run(archive, variables, evaluate, 200, enough=0.93)
    assert share(archive.points) > 0.93


@pytest.mark.parametrize(
    "values",
    [
        lambda x: [x],
        lambda x: [1.0, 1.0],
        lambda x: [x, 0.0],
        lambda x: [1e308 * (2 * x - 1), -1e308 * x],
        lambda x: [1e-320 * x, -1e-320 * x],
        lambda x: [math.sin(axis * x) for axis in range(1, 11)],
        lambda x: [math.nan, math.nan],
        lambda x: [1e10, 1e10],
    ],
)
def test_odd_results_still_give_new_designs_in_range(values):
    designs = run(Archive(), {"x": (0, 1), "y": (0, 1)}, lambda d: (values(d["x"]), 0), 25)
    rows = {tuple(design.values()) for design in designs}
    assert len(rows) == 25
    assert all(0 <= value <= 1 for row in rows for value in row)


def test_the_first_designs_are_spread_more_evenly_than_random_ones():
    optimizers = [Optimizer(Archive(), CUBE, seed) for seed in range(5)]
    rows = [[value for each in optimizers for value in each.ask().values()] for _ in range(20)]
    columns = np.sort(rows, axis=0)
    widest_gaps = np.diff(columns, axis=0, prepend=0, append=1).max(axis=0)
    # For random values it is 0.174 on average: the 21st harmonic number over 21.
    assert widest_gaps.mean() < 0.15


@pytest.mark.parametrize("units", [(1, 1), (1e-9, 1e9)])
def test_it_finds_a_front_on_the_boundary_of_constraints_in_any_units(units):
    def evaluate(design):
        a, b, c, *_ = design.values()
        return [a, b], np.multiply([0.64 - a**2 - b**2, abs(c - 0.8) - 0.05], units)

    archive = Archive()
    run(archive, CUBE, evaluate, 70)
    # The front is a quarter of a circle with the radius 0.8.
    assert moocore.hypervolume(archive.points, ref=[1, 1]) > 0.95 * (1 - math.pi * 0.16)


@pytest.mark.parametrize(
    "told",
    [
        lambda excess, count: excess,
        lambda excess, count: max(excess, 0),
        lambda excess, count: [-1.0, excess, -1.0] if count < 15 else [excess],
        lambda excess, count: [-1.0] * 300 + [excess],
        lambda excess, count: [math.inf if excess > 0.3 else excess, -math.inf],
    ],
)
def test_a_constraint_is_heeded_however_it_is_told(told):
    counts, archive = itertools.count(), Archive()
    run(archive, CUBE, lambda x: (bowl(x), told(0.6 - x["x1"], next(counts))), 50)
    # The constraint lifts the front by 0.09.
    assert share(archive.points - [0, 0.09]) > 0.85


def test_it_finds_a_front_on_the_boundary_of_its_rules():
    archive, rules = Archive(), ["x1 + x2 + x3 + x4 + x5 == 1.5", "x1 >= 0.5"]
    run(archive, CUBE, lambda design: (bowl(design), 0), 60, rules=rules)
    # The best shares are 0.5 and four of 0.25, which lift the front by 0.05.
    assert 0.95 < share(archive.points - [0, 0.05]) < 1


def test_a_scout_gets_it_off_a_false_front():
    def evaluate(design):
        first, *others = design.values()
        # Near the middle, every design is led to the false front.
        false, true = math.dist(others, [0.7] * 5), math.dist(others, [0.2] * 5)
        return [
            first,
            1 - math.sqrt(first) + (0.3 + false / 3 if false < true + 0.3 else 2 * true),
        ], 0

    archive = Archive()
    run(archive, CUBE, evaluate, 4000, enough=0.7)
    # The false front has about 0.55.
    assert share(archive.points) > 0.7


def test_many_objectives_and_variables_improve_on_the_first_designs():
    targets, archive = np.random.default_rng(0).random((31, 100)) / 4, Archive(capacity=30)
    variables = {f"x{axis}": (0, 1) for axis in range(100)}
    designs = run(archive, variables, lambda x: (((targets - list(x.values())) ** 2).sum(1), 0), 30)
    totals = [((targets - list(design.values())) ** 2).sum() for design in designs]
    assert min(totals[10:]) < min(totals[:10])


def test_the_linear_algebra_takes_one_thread_and_gives_the_others_back():
    def threads():
        pools = threadpoolctl.threadpool_info()
        return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}

    seen = []
    optimizer = Optimizer(Archive(), CUBE)
    optimizer._region.sample = lambda count, _: seen.append(threads()) or np.zeros((count, 6))
    with threadpoolctl.threadpool_limits(2, "blas"):
        optimizer.ask()
        # SciPy may have loaded a library of its own since the first ask, which no ask uses.
        assert ([min(each) for each in seen], threads()) == ([1], {2})


@pytest.mark.parametrize(
    ("objectives", "members", "least_share"), [(3, 20, 0.999), (2, 250, 0.999), (8, 20, 0)]
)
def test_a_sure_result_scores_its_gain_or_a_box_within_it(objectives, members, least_share):
    rows = 1 + np.random.default_rng(0).dirichlet([1] * objectives, members + 20)
    points, candidates, reference = rows[20:], rows[:20], np.full(objectives, 2.5)
    frame = Frame(points, points, reference, looks_far=False)
    scores = frame.log_gain_over(points)(candidates.T, 0 * candidates.T)
    boxes = np.exp(scores) * frame._scale.prod()
    gains = [moocore.hv_contributions([*points, each], ref=reference)[-1] for each in candidates]
    assert least_share * 0.99 < (boxes / gains).min() <= (boxes / gains).max() < 1.01


def test_the_surrogate_learns_which_variables_matter_and_where_they_lead():
    units = np.random.default_rng(0).random((80, 5))
    values = np.array([np.sin(6 * units[:, 0]), 1 / (0.1 + units[:, 3]) - 2])
    learned = Hyperparameters(2, np.zeros(5, bool))
    surrogate = Surrogate(learned, np.arange(2), units[:60], values[:, :60], fits=40)
    assert learned.logs[:, :5].argmax(axis=1).tolist() == [0, 3]
    means = surrogate.predict(units[60:])[0]
    np.testing.assert_allclose(surrogate.unwarped(means), values[:, 60:], 0.05, 0.05)
    assert ((means > surrogate.zero) == (values[:, 60:] > 0)).all()
    rises = [surrogate.predict(units[60:] + step)[0] - means for step in 1e-5 * np.eye(5)]
    np.testing.assert_allclose(2 * surrogate.uphill(units[60:]), np.dstack(rises) / 1e-5, atol=0.01)
