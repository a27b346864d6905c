"""What pandas and polars put in Parquet besides plain columns."""

import io
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest

from hvarchive import InputError

RUNS = pd.DataFrame({"ribs": [4, 4, 7], "gap": 0.5, "cost": [1, 2, 3.0], "mass": [5, 4, 1.0]})
MEANS = [[1.5, 4.5], [3, 1]]


def from_polars(frame, **options):
    frame.write_parquet(file := io.BytesIO(), **options)
    return file.getvalue()


@pytest.mark.parametrize(
    "save",
    [pd.DataFrame.to_parquet, lambda frame: frame.to_json(orient="table")],
    ids=["Parquet", "a JSON table"],
)
def test_a_named_index_is_a_payload_unless_it_is_asked_for(read, save):
    found = read(save(RUNS.groupby(["ribs", "gap"]).mean()))
    assert (found.points, found.payloads[1]) == (MEANS, {"ribs": 7, "gap": 0.5})
    assert "taking cost, mass as objectives, and not ribs, gap" in found.notes
    data = save(RUNS.drop(columns="gap").groupby("ribs").mean())
    assert read(data, objectives=2).points == MEANS
    assert read(data, columns=("ribs", "mass")).points == [[4, 4.5], [7, 1]]
    assert read(data, names=("ribs", "mass")).points == [[4, 4.5], [7, 1]]
    assert sorted(read(data, objectives=3).points[1]) == [1, 3, 7]


@pytest.mark.parametrize("is_index", [True, False], ids=["as the index", "as a column"])
@pytest.mark.parametrize(
    "labels",
    [pd.interval_range(0.0, 2.0), pd.period_range("2020", periods=2, freq="M")],
    ids=["intervals", "periods"],
)
def test_labels_that_pandas_stores_as_numbers_are_no_objectives(tmp_path, labels, is_index):
    frame = pd.DataFrame(MEANS, labels.rename("bin"), ["cost", "mass"])
    (frame if is_index else frame.reset_index()).to_parquet(path := tmp_path / "means.parquet")
    # In this process, pandas has taught pyarrow its types.
    command = [sys.executable, "-m", "hvarchive", "reduce", "-k", "2", "--format", "plain", path]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout == '# objectives: ["cost", "mass"]\n1.5 4.5\n3.0 1.0\n'
    assert "taking cost, mass as objectives, and not bin" in done.stderr


@pytest.mark.parametrize("group_rows", [3, 250])
def test_categories_inside_structs_and_lists_may_span_row_groups(read, group_rows):
    points, alloys = np.arange(1200).reshape(-1, 2) / 4, [f"a{row // 7}" for row in range(600)]
    frame = pl.DataFrame(points, ["cost", "mass"]).with_columns(
        alloy=pl.Series([*alloys[:-1], None], dtype=pl.Categorical)
    )
    frame = frame.with_columns(design=pl.struct("alloy"), layers=pl.concat_list("alloy"))
    found = read(from_polars(frame, row_group_size=group_rows))
    assert (found.points, found.lines) == (points.tolist(), list(range(1, 601)))
    assert found.payloads == [
        {"alloy": alloy, "design.alloy": alloy, "layers": [alloy]} for alloy in [*alloys[:-1], None]
    ]


def test_small_row_groups_do_not_shrink_the_sample(read):
    frame = pl.DataFrame(
        {"cost": [1.0, 2, 3, 4], "note": [None, None, "a", "b"], "step": [1.0, 2, 2.5, 3]}
    )
    assert read(from_polars(frame, row_group_size=2)).names == ("cost", "step")


def test_integers_that_pyarrow_cannot_read_get_a_remedy_that_works(read):
    frame = pl.DataFrame({"a": pl.Series([2**70], dtype=pl.Int128), "b": [0.5]})
    with pytest.raises(InputError, match=r"frame.cast\({pl.Int128: pl.Float64}\)"):
        read(from_polars(frame))
    assert read(from_polars(frame.cast({pl.Int128: pl.Float64}))).points == [[2**70, 0.5]]
