"""Proposals meet the rules, as plain Python judges them."""

import itertools
import math

import numpy as np
import pytest

from hvarchive import Archive, InputError, Optimizer, SpaceExhaustedError
from hvarchive.question.rules import read_rules
from hvarchive.question.variables import read_variables

pytestmark = pytest.mark.filterwarnings("error")

UNIT, TENTHS = (0, 1), {"low": 0, "high": 1, "step": 0.1}
NAMES = "abcdefghijklmnopqrst"


def whole(low, high):
    return {"low": low, "high": high, "integer": True}


def evaluate(optimizer):
    design = optimizer.ask()
    row = list(design.values())
    optimizer.tell(design, [row[0], row[1] - row[-1]])
    return row


def is_one(total):
    return abs(total - 1) < 1e-10


@pytest.mark.parametrize(
    ("ranges", "rules", "holds"),
    [
        ([(1, 20), (10, 60)], ["2 * a < b"], lambda a, b: 2 * a < b),
        ([UNIT] * 2, [lambda x: abs(x["a"] - x["b"]) < 1e-4], lambda a, b: abs(a - b) < 1e-4),
        ([UNIT] * 20, [" > ".join(NAMES)], lambda *x: all(np.diff(x) < 0)),
        ([UNIT] * 20, [" + ".join(NAMES) + " <= 0.1"], lambda *x: sum(x) <= 0.1),
        ([UNIT] * 20, [" + ".join(NAMES) + " == 1"], lambda *x: is_one(sum(x))),
        ([UNIT] * 2, ["0.25 <= a * b <= 0.250001"], lambda a, b: 0.25 <= a * b <= 0.250001),
        (
            [(-50, 50)] * 4,
            ["sqrt((a - 7)^2 + (b + 3)^2 + c^2 + d^2) < 0.01", "log(c) < 0"],
            lambda a, b, c, d: math.hypot(a - 7, b + 3, c, d) < 0.01 and c > 0,
        ),
        (
            [UNIT, {"low": 1e-4, "high": 1, "log": True}, TENTHS, UNIT],
            ["a + b + c + d = 1", "a == 2 * d", "b >= c", lambda x: x["a"] > 0.1],
            lambda a, b, c, d: is_one(a + b + c + d) and is_one(1 + a - 2 * d) and b >= c < a + 1,
        ),
        (
            [whole(0, 500), whole(0, 500), {"choices": [8, 1, 2.5]}, whole(0, 500)],
            ["3 * a + 5 * b + 2 * c + 7 * d == 1000"],
            lambda a, b, c, d: 3 * a + 5 * b + 2 * c + 7 * d == 1000,
        ),
    ],
)
def test_every_proposal_meets_the_rules(ranges, rules, holds):
    variables = dict(zip(NAMES, ranges, strict=False))
    optimizer = Optimizer(Archive(), variables, seed=1, rules=rules)
    rows = [evaluate(optimizer) for _ in range(25)]
    assert all(holds(*row) for row in rows)
    assert len(set(map(tuple, rows))) == 25
    assert max(len(repr(value)) for row in rows for value in row) <= 20


def test_the_first_designs_cover_a_region_that_random_ones_would_miss():
    optimizer = Optimizer(Archive(), dict.fromkeys("abc", UNIT), 1, ["a + b + c <= 0.001"])
    rows = np.array([list(optimizer.ask().values()) for _ in range(20)])
    assert (np.ptp(rows, axis=0) > 0.0005).all()


@pytest.mark.parametrize(
    ("ranges", "rule", "allowed"),
    [
        ([TENTHS] * 2, "a + b <= 0.3", [(a / 10, b / 10) for a in range(4) for b in range(4 - a)]),
        ([TENTHS] * 2, "a + b > 1.7", [(0.8, 1), (0.9, 0.9), (0.9, 1), (1, 0.8), (1, 0.9), (1, 1)]),
        ([TENTHS] * 2, "a + b == 0.3", [(0, 0.3), (0.1, 0.2), (0.2, 0.1), (0.3, 0)]),
        ([whole(1, 999)] * 2, "391 <= a * b <= 391", [(1, 391), (17, 23), (23, 17), (391, 1)]),
        ([whole(1, 3)] * 2, lambda x: x["a"] > x["b"], [(2, 1), (3, 1), (3, 2)]),
        ([whole(1, 9)] * 8, " < ".join(NAMES[:8]), list(itertools.combinations(range(1, 10), 8))),
    ],
)
def test_a_finite_space_ends_with_its_last_allowed_design(ranges, rule, allowed):
    optimizer = Optimizer(Archive(), dict(zip(NAMES, ranges, strict=False)), 1, [rule])
    assert sorted(tuple(evaluate(optimizer)) for _ in allowed) == allowed
    with pytest.raises(SpaceExhaustedError, match="within the rules are evaluated"):
        optimizer.ask()


@pytest.mark.parametrize(
    ("rules", "complaint"),
    [
        ({"fine": "a < b", "huge": "a + b > 2"}, "meets the rule 'huge'. "),
        ({"x": "a < b", "y": "n > 2", "z": "b < a"}, "rules 'x'.* 'z' together"),
        (["2 * n == 5"], "meets the rule '2 \\* n == 5'"),
        ({"area": "a * b == 0.5"}, "rule 'area': an equality must be linear"),
        (["a < bb"], "bb is no variable.*Did you mean b"),
        (["metal < 2"], "choices of metal are not all numbers"),
        (["a + b"], "is no comparison"),
        (["a != b"], "is no comparison"),
        (["a <"], "is no comparison"),
        (["1 < 2"], "names no variable"),
        (["a / 0 == 1"], "no finite value"),
        (["open(a) < 1"], "no function here"),
        ([3], "rule 'number 1'"),
        ([lambda x: x["a"] - 1], "Return True"),
        (3, "rules must be a list"),
    ],
)
def test_a_wrong_rule_is_refused_by_name(rules, complaint):
    variables = {"a": UNIT, "b": UNIT, "n": whole(0, 9), "metal": {"choices": ["tin", "zinc"]}}
    with pytest.raises(InputError, match=complaint):
        Optimizer(Archive(), variables, rules=rules)


@pytest.mark.parametrize(
    ("row", "broken"),
    [
        ((0.333, 0.333, 0.334), []),
        ((0.333, 0.333, 0.333), []),
        ((0.3, 0.3, 0.3), ["blend"]),
        ((0.4, 0.2, 0.4), []),
        ((0.33, 0.34, 0.33), ["lean"]),
        ((0.5, 0.5, 0.5), ["blend", "lean"]),
        ((0.1, 0.2, "none"), ["blend"]),
    ],
)
def test_typed_rows_may_miss_by_their_rounding(row, broken):
    given = {"blend": "a + b + c == 1", "lean": "a + b <= 0.666"}
    rules = read_rules(given, read_variables(dict.fromkeys("abc", UNIT)))
    assert rules.broken_by(dict(zip("abc", row, strict=True))) == broken
