"""The search finds fronts that are known in closed form."""

import math
from collections import deque

import moocore
import numpy as np
import pytest

from hvarchive import Archive, Optimizer
from hvarchive.optimizer.acquisition import Front
from hvarchive.optimizer.surrogate import Hyperparameters, Surrogate

pytestmark = pytest.mark.filterwarnings("error")

CUBE = {f"x{axis}": (0, 1) for axis in range(6)}
# That of the front f2 = 1 - sqrt(f1), up to (1, 1).
BEST = 2 / 3


def bowl(design):
    first, *others = (design[name] for name in CUBE)
    return [first, 1 - math.sqrt(first) + sum((each - 0.3) ** 2 for each in others)]


def run(archive, variables, evaluate, count, seed=1):
    """Keep four evaluations under way. `evaluate` returns the values and the violation."""
    optimizer = Optimizer(archive, variables, seed)
    waiting, designs = deque(optimizer.ask() for _ in range(3)), []
    for _ in range(count):
        waiting.append(optimizer.ask())
        designs.append(waiting.popleft())
        optimizer.tell(designs[-1], *evaluate(designs[-1]))
    return designs


def share(points):
    return moocore.hypervolume(points, ref=[1, 1]) / BEST


@pytest.mark.parametrize("reference", ["follow", "auto", [1, 1]])
def test_it_nears_the_front_under_each_kind_of_reference(reference):
    archive = Archive(reference)
    run(archive, CUBE, lambda design: (bowl(design), 0), 150)
    assert share(archive.points) > 0.95


def test_directions_and_units_do_not_matter():
    def evaluate(design):
        cost, loss = bowl(design)
        return {"yield": 5e6 - 1e6 * loss, "cost": 1e-9 * cost}, 0

    archive = Archive(names=["cost", "yield"], maximize=["yield"])
    run(archive, CUBE, evaluate, 150)
    assert share((archive.points - [0, 5e6]) / [1e-9, -1e6]) > 0.95


@pytest.mark.parametrize("failure", [[math.nan] * 2, [math.inf, 0], [1e10, 1e10], [0, 1e30]])
def test_failures_and_penalty_values_are_avoided(failure):
    archive = Archive()
    designs = run(archive, CUBE, lambda x: (failure if x["x1"] > 0.45 else bowl(x), 0), 150)
    assert share(archive.points) > 0.93
    assert sum(design["x1"] > 0.45 for design in designs[50:]) < 20


@pytest.mark.parametrize("has_values", [True, False])
def test_it_steers_into_a_feasible_region_of_a_millionth(has_values):
    def evaluate(design):
        excess = [abs(value - 0.7) - 0.05 for value in design.values()]
        return bowl(design) if has_values or max(excess) <= 0 else math.nan, excess

    archive = Archive(names=["a", "b"])
    run(archive, CUBE, evaluate, 150)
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
    run(archive, variables, evaluate, 200)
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
    designs = run(Archive(), {"x": (0, 1), "y": (0, 1)}, lambda d: (values(d["x"]), 0), 45)
    rows = {tuple(design.values()) for design in designs}
    assert len(rows) == 45
    assert all(0 <= value <= 1 for row in rows for value in row)


def test_the_first_designs_are_spread_more_evenly_than_random_ones():
    optimizer = Optimizer(Archive(), CUBE, seed=1)
    columns = np.sort([list(optimizer.ask().values()) for _ in range(20)], axis=0)
    widest_gaps = np.diff(columns, axis=0, prepend=0, append=1).max(axis=0)
    # For random values it is 0.174 on average: the 21st harmonic number over 21.
    assert widest_gaps.mean() < 0.15


@pytest.mark.parametrize(("objectives", "least_share"), [(2, 0.999), (3, 0), (5, 0)])
def test_the_score_of_a_sure_result_is_a_box_within_its_gain(objectives, least_share):
    rows = 1 + np.random.default_rng(0).dirichlet([1] * objectives, 60)
    points, candidates, reference = rows[:20], rows[20:], np.full(objectives, 2.5)
    scores = Front(points, points.max(axis=0), points, reference).log_gain(
        candidates.T, 0 * candidates.T
    )
    boxes = np.exp(scores) * np.ptp(points, axis=0).prod()
    gains = [moocore.hv_contributions([*points, each], ref=reference)[-1] for each in candidates]
    assert least_share < (boxes / gains).min() <= (boxes / gains).max() < 1.001


def test_the_surrogate_learns_which_variables_matter():
    units = np.random.default_rng(0).random((80, 5))
    values = np.array([np.sin(6 * units[:, 0]), 1 / (0.1 + units[:, 3])])
    learned = Hyperparameters(2, np.zeros(5, bool))
    for _ in range(40):
        surrogate = Surrogate(learned, units[:60], values[:, :60])
    assert learned.weights.argmax(axis=1).tolist() == [0, 3]
    np.testing.assert_allclose(surrogate.predict(units[60:])[0], values[:, 60:], 0.05, 0.05)
