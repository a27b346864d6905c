import math
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hvarchive import Archive, InputError, Optimizer, SpaceExhaustedError
from hvarchive.optimizer.space import Space
from hvarchive.question.variables import read_variables

TABLES = """
width = { low = 0.1, high = 1.0 }
load = { low = 1e2, high = 1e6, log = true }
ribs = { low = 2, high = 12, integer = true }
wall = { low = 1, high = 20, step = 0.5 }
alloy = { choices = ["6061", "7075"] }
"""


def test_a_study_files_tables_come_back_as_they_were():
    variables = read_variables(tomllib.loads(TABLES))
    assert variables.to_plain() == tomllib.loads(TABLES)
    assert read_variables(variables) == read_variables(variables.to_plain()) == variables


@pytest.mark.parametrize("pair", [(1, 2), [1, 2.0], np.array([1, 2])])
def test_a_pair_is_a_real_range(pair):
    assert read_variables({"x": pair}).to_plain() == {"x": {"low": 1.0, "high": 2.0}}


@pytest.mark.parametrize(
    ("declared", "complaint"),
    [
        ({"low": 0}, "`high` is missing"),
        ({"low": 0, "hihg": 1}, "no key 'hihg'. Did you mean `high`"),
        ({"min": 0, "max": 1}, "no key 'min'. Did you mean `low`"),
        ({"low": 0, "high": 1, "unit": "m"}, "The keys are low, high"),
        ({"low": 0, "high": 1, "step": 0}, "`step` must be above zero"),
        ({"low": 0, "high": 1, "step": 2}, "Make it smaller"),
        ({"low": 0, "high": 1, "step": 1e-15}, "too fine"),
        ({"low": 1, "high": 9, "step": 1, "log": True}, "does not go with `log`"),
        ({"low": 1, "high": 9, "step": 0.5, "integer": True}, "`step` must be a whole number"),
        ({"low": "0", "high": 1}, "`low` must be a finite number.*without quotes"),
        ((0, math.inf), "`high` must be a finite number"),
        ((False, True), "`low` must be a finite number"),
        ((2, 1), "Swap them"),
        ((1, 1), "To hold it fixed"),
        ((-1e308, 1e308), "overflows"),
        ({"low": 0, "high": 1, "log": True}, "`low` must be above zero"),
        ({"low": 1, "high": 2, "log": "yes"}, "`log` must be true or false"),
        ({"low": 0.5, "high": 3, "integer": True}, "`low` must be a whole number"),
        ({"choices": [1], "low": 0}, "`low` does not go with `choices`"),
        ({"choices": []}, "`choices` must be a list"),
        ({"choices": "ab"}, "`choices` must be a list"),
        ({"choices": [1, 1.0]}, "twice"),
        ({"choices": [[1, 2]]}, "List a name for it"),
        ({"choices": [math.nan]}, "a finite number"),
        (["a", "b"], "or `choices`"),
        ((1, 2, 3), "or `choices`"),
        (3, "or `choices`"),
    ],
)
def test_a_wrong_variable_is_named_with_the_remedy(declared, complaint):
    with pytest.raises(InputError, match=f"variable 'ribs': .*{complaint}"):
        read_variables({"width": (0, 1), "ribs": declared})


@pytest.mark.parametrize("variables", [{}, [(0, 1)], {1: (0, 1)}, {" ": (0, 1)}])
def test_variables_need_names(variables):
    with pytest.raises(InputError, match="name"):
        read_variables(variables)


@given(st.floats(1e-300, 1e300), st.floats(1e-15, 1e6), st.booleans(), st.floats(0, 1))
def test_a_real_value_is_in_its_range_and_the_ends_are_exact(low, growth, log, unit):
    high = low * (1 + growth)
    space = Space(read_variables({"x": {"low": low, "high": high, "log": log}}))
    first, inner, last = space.to_numbers(np.array([[0.0], [unit], [1.0]]))[:, 0]
    assert low == first <= inner <= last == high


@given(st.integers(1, 10**12 - 1), st.booleans())
def test_an_integer_comes_back_from_its_coordinate(value, log):
    space = Space(read_variables({"n": {"low": 1, "high": 10**12, "integer": True, "log": log}}))
    units = space.to_units(space.numbers_of([{"n": value}]))
    assert space.design_of(space.to_numbers(units)[0]) == {"n": value}


@pytest.mark.parametrize(
    ("declared", "values"),
    [
        ({"low": -0.3, "high": 0.3, "step": 0.1}, "-0.3 -0.2 -0.1 0.0 0.1 0.2 0.3"),
        ({"low": 1, "high": 2, "step": 0.35}, "1.0 1.35 1.7"),
        ({"low": 0, "high": 1, "step": 1 / 3}, "0.0 0.33333333333 0.66666666667 1.0"),
        ({"low": 1e-30, "high": 3e-30, "step": 1e-30}, "1e-30 2e-30 3e-30"),
        ({"low": 2, "high": 9, "step": 3, "integer": True}, "2 5 8"),
    ],
)
def test_a_grid_has_clean_values_and_an_end(declared, values):
    optimizer = Optimizer(Archive(), {"x": declared})
    proposed = sorted(optimizer.ask()["x"] for _ in values.split())
    assert " ".join(map(repr, proposed)) == values
    for value in proposed:
        optimizer.tell({"x": value * (1 if type(value) is int else 1 + 2e-16)}, [1, 1])
    with pytest.raises(SpaceExhaustedError, match="are evaluated, so"):
        optimizer.ask()


@pytest.mark.parametrize(
    "ends", [(1e-9, 1e-8), (-math.pi * 1e-100, -math.e * 1e-100), (1e9, 1e9 + 1e-3), (-1e18, 1e18)]
)
def test_a_proposed_value_fits_in_twenty_characters(ends):
    optimizer, values = Optimizer(Archive(), {"x": ends}, seed=1), []
    for _ in range(25):
        values.append(optimizer.ask()["x"])
        optimizer.tell({"x": values[-1]}, [values[-1], -values[-1]])
    assert max(len(repr(value)) for value in values) <= 20
    assert ends[0] <= min(values) < max(values) <= ends[1]
    assert np.ptp(values) > 0.95 * np.ptp(ends)
