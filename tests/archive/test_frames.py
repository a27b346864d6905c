"""Columns of pyarrow and polars that NumPy alone would misread or refuse."""

from decimal import Decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from hvarchive import Archive, hypervolume

WITH_A_NULL = {
    "a dictionary of floats": pa.chunked_array([pa.array([5.0, None, 0.0]).dictionary_encode()]),
    "a dictionary of integers": pa.chunked_array([pa.array([5, None, 0]).dictionary_encode()]),
    "decimals": pa.chunked_array([[Decimal(5), None, Decimal(0)]]),
    "Int128": pl.Series([5, None, 0], dtype=pl.Int128),
    "a union": pa.UnionArray.from_sparse(pa.array([0] * 3, pa.int8()), [pa.array([5, None, 0])]),
}


@pytest.mark.parametrize("column", WITH_A_NULL.values(), ids=WITH_A_NULL)
def test_a_null_is_missing_wherever_the_column_is_given(column):
    make = pl.DataFrame if isinstance(column, pl.Series) else pa.table
    archive = Archive([10, 10])
    outcomes = archive.add_many(make({"a": column, "b": [1.0, 2.0, 9.0]})).outcomes
    assert list(outcomes) == ["accepted", "invalid", "accepted"]
    assert archive.hypervolume == 50
    outcomes = Archive([10, 10]).add_many([[1, 3], [2, 2], [3, 1]], violations=column).outcomes
    assert list(outcomes) == ["infeasible", "invalid", "accepted"]
    assert Archive([10, 10, 10]).add(column).outcome == "invalid"


def test_wide_integers_keep_every_digit_in_an_exact_archive():
    archive = Archive([2**100, 3], exact=True)
    archive.add_many(pl.DataFrame({"a": pl.Series([2**100 - 7], dtype=pl.Int128), "b": [1]}))
    assert archive.hypervolume == 14


def test_a_pandas_index_in_an_arrow_table_is_an_objective_only_by_name():
    runs = pd.DataFrame({"ribs": [4, 4, 7], "cost": [1, 3, 3], "mass": [5, 3, 1]})
    table = pa.Table.from_pandas(runs.groupby("ribs").mean())
    archive = Archive()
    archive.add_many(table)
    assert archive.points.tolist() == [[2, 4], [3, 1]]
    assert hypervolume(table, [5, 5]) == 9
    archive = Archive([8, 5], names=["ribs", "mass"])
    archive.add_many(table)
    assert archive.hypervolume == 7
