import math

import numpy as np
import pytest

from hvarchive import InputError
from hvarchive.arithmetic import Formula

VALUES = {"a": 2.0, "b": 3.0, "yield": 0.5, "max stress": 8.0, "e": 7.0, "größe": 4.0, "min": 1.0}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a + b * 2", 8),
        ("-a ^ 2 + 1", -3),
        ("a ** b ** 2", 512),
        ("1e3 / yield", 2000),
        ("`max stress` / größe", 2),
        ("max(a, b, min) - min(a, 1)", 2),
        ("pi * sqrt (größe)", 2 * math.pi),
        ("e % 4 \u2212 010", -7),
        ("a +\n b", 5),
        ("9 ** 9 ** 9 ** 9", math.inf),
        ("1 / (a - 2)", math.inf),
    ],
)
def test_a_formula_gives_its_value(text, value):
    assert Formula(text).evaluate(VALUES) == value


def test_a_step_with_no_value_gives_nan_for_its_row_alone():
    values = Formula("sqrt(a)").evaluate({"a": np.array([4, -1])})
    assert values[0] == 2
    assert np.isnan(values[1])


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').system('true')",
        "a.real",
        "a if b else 1",
        "[a][0]",
        "open(a)",
        "(a)(b)",
        "a < b",
        "2 a",
        "a +",
        "",
        "a, b",
        "a // b",
        "sqrt(a, b)",
        "max(a)",
        "max(*a, b)",
        "-" * 1000 + "a",
        "(" * 900 + "a" + ")" * 900,
        3,
    ],
)
def test_anything_but_arithmetic_is_refused(text):
    with pytest.raises(InputError):
        Formula(text)


def test_a_formula_knows_its_names_and_whether_it_is_linear():
    assert Formula("b * pi + a / b").names == ["b", "a"]
    linear = ["a + b", "2 * (a - b) / 3", "-a * sqrt(2) * pi", "1"]
    assert all(Formula(text).is_linear() for text in linear)
    assert not any(Formula(text).is_linear() for text in ["a * b", "1 / a", "abs(a)", "a ** 2"])
