"""Rows that carry labels or masks, and directions given as bits."""

import numpy as np
import pandas as pd
import pytest

from hvarchive import Archive, InputError

FRAME = pd.DataFrame({"cost": [1.0], "other": [7.0], "mass": [4.0]})


@pytest.mark.parametrize("row", [FRAME.iloc[0], next(FRAME.itertuples())])
def test_a_labelled_row_is_read_by_name(row):
    for offer in (Archive.add, Archive.add_many, lambda archive, row: archive.add_many([row])):
        archive = Archive([9, 9], names=["mass", "cost"])
        offer(archive, row)
        assert archive.points.tolist() == [[4, 1]]
    assert Archive(row, names=["mass", "cost"]).reference == (4, 1)


def test_a_row_with_other_labels_is_read_by_position():
    archive = Archive([9, 9], names=["mass", "cost"])
    archive.add(pd.Series([1, 4]))
    assert archive.points.tolist() == [[1, 4]]


def test_a_masked_value_in_a_single_row_is_invalid():
    assert Archive([9, 9]).add(np.ma.array([1, 2], mask=[True, False])).outcome == "invalid"


def test_directions_may_be_bits_but_not_signs():
    assert Archive([9, 0], maximize=np.array([0, 1])).add([8, 3]).hypervolume == 3
    assert Archive([0, 0], maximize=1).settings.maximize is True
    with pytest.raises(InputError, match="true or false"):
        Archive([9, 0], maximize=[1, -1])


@pytest.mark.parametrize("violation", [0, -1, -0.5, np.float64(0), False, None, [], [0, -1]])
def test_ways_to_say_feasible(violation):
    assert Archive([9, 9]).add([1, 2], violation=violation).outcome == "accepted"


def test_a_table_of_payloads_keeps_its_names_and_masked_violations_are_unknown():
    archive = Archive([9, 9])
    violations = np.ma.array([0, 0], mask=[False, True])
    result = archive.add_many([[1, 2], [2, 1]], pd.DataFrame({"x": [5, 6]}), violations)
    assert (result.outcomes, archive.payloads) == (["accepted", "invalid"], [{"x": 5}])


def test_an_exact_value_beyond_every_double_is_left_outside_an_automatic_reference():
    archive = Archive(exact=True, capacity=3, warmup=3)
    archive.add_many([[1, 3], [3, 1], [0, 10**400]])
    assert (archive.reference, archive.hypervolume) == ((4, 4), 5)
