"""Values that carry names never land on the wrong objective, by whichever way they come."""

from collections import namedtuple

import optuna
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from hvarchive import (
    Archive,
    Client,
    InputError,
    UnreachableError,
    contributions,
    hypervolume,
    nondominated,
)
from hvarchive.archive.inputs.objectives import names_from_labels
from hvarchive.integrations.optuna import ArchiveCallback
from hvarchive.names import order_of
from tests.support.daemon import Daemon, free_endpoint

NAMES = ["cost", "yield"]
REVERSED = [["yield", "cost"], ["Yield", "Cost"], ["Yield (%)", "cost_eur"]]
AMBIGUOUS = ["yield", "price"]


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    flags = ("--names", ",".join(NAMES), "--reference", "10 10")
    with Daemon(tmp_path_factory.mktemp("names"), *flags) as running:
        yield running


@pytest.fixture
def client(daemon):
    with daemon.client() as connected:
        connected.reset()
        yield connected


@pytest.mark.parametrize(
    ("given", "wanted", "order"),
    [
        (["f1", "f2"], NAMES, [0, 1]),
        (["cost", "output"], NAMES, [0, 1]),
        (["values_yield", "values_cost"], NAMES, [1, 0]),
        (["mass", "cost"], ["Cost (EUR)", "Mass (kg)"], [1, 0]),
        (["cost max", "cost"], ["cost", "cost max"], [1, 0]),
        (["costume", "yielding"], NAMES, [0, 1]),
    ],
)
def test_order(given, wanted, order):
    assert order_of(given, wanted, "") == order


def forms(columns):
    frame = pd.DataFrame([[7.0, 1.0]], columns=columns)
    return [frame, frame.iloc[0], [row for _, row in frame.iterrows()]]


@pytest.mark.parametrize("columns", REVERSED)
def test_pandas_rows_and_tables(client, columns):
    archive = Archive([10, 10], names=NAMES)
    for form in forms(columns):
        archive.add_many(form)
        client.push(form)
    archive.add(forms(columns)[1])
    client.submit(forms(columns)[1])
    assert archive.points.tolist() == client.snapshot().points.tolist() == [[1, 7]]


def test_named_tuples(client):
    row = next(forms(REVERSED[1])[0].itertuples(index=False))
    archive = Archive([10, 10], names=NAMES)
    archive.add(row)
    for send in (client.push, client.submit, lambda point: client.push([point])):
        send(row)
    assert archive.points.tolist() == client.snapshot().points.tolist() == [[1, 7]]


def test_names_that_only_partly_show_another_order_are_refused(daemon, client):
    for form in forms(AMBIGUOUS):
        for add in (Archive([10, 10], names=NAMES).add_many, client.push):
            with pytest.raises(InputError, match="seems another order"):
                add(form)
    pushed = daemon.run("push", "-", stdin=f"{','.join(AMBIGUOUS)}\n7,1\n")
    assert (pushed.returncode, "--columns" in pushed.stderr) == (2, True)
    assert client.status().received == 0


@pytest.mark.parametrize("columns", REVERSED)
def test_files_and_optuna(daemon, client, columns):
    study = optuna.create_study(directions=["minimize"] * 2)
    study.set_metric_names(columns)
    study.optimize(lambda trial: (7, 1), n_trials=1, callbacks=[ArchiveCallback(client)])
    for text in (f"{','.join(columns)}\n7,1\n", study.trials_dataframe().to_csv()):
        assert daemon.run("push", "-", stdin=text).returncode == 0
    assert (client.snapshot().points.tolist(), client.status().received) == ([[1, 7]], 3)


RUNS = pd.DataFrame({"design": ["a", "a"], "yield": [6.0, 8.0], "cost": [0.0, 2.0]})
COLUMNS = {"yield": [7.0], "seed": [3], "cost": [1]}
TABLES = {
    "arrow": pa.table(COLUMNS),
    "arrow batch": pa.record_batch(COLUMNS),
    "polars": pl.DataFrame(COLUMNS),
    "polars structs": pl.DataFrame(COLUMNS).to_struct(),
    "lazy": pl.LazyFrame(COLUMNS),
    "structured": pd.DataFrame(COLUMNS).to_records(),
    "aggregated": RUNS.groupby("design").agg(["mean"]),
    "aggregated with its key": RUNS.groupby("design").agg(["mean"]).reset_index(),
    "aggregated row": RUNS.groupby("design").agg(["mean"]).iloc[0],
    "with a numbered column": pd.DataFrame({"yield": [7], 0: [3], "cost": [1]}),
    "with another column twice": pd.DataFrame([[7, 3, 3, 1]], columns=["yield", "x", "x", "cost"]),
}


@pytest.mark.parametrize("form", TABLES)
def test_tables_of_every_library(client, form):
    table, archive = TABLES[form], Archive([10, 10], names=NAMES)
    assert archive.improvement(table).tolist() == client.improvement(table).tolist() == [27]
    for offer in (archive.add, archive.add_many, client.submit, client.push):
        offer(table)
    assert archive.points.tolist() == client.snapshot().points.tolist() == [[1, 7]]


def test_several_aggregates_of_one_objective_need_their_whole_names():
    table = RUNS.groupby("design").agg(["max", "mean"])
    with pytest.raises(InputError, match="yield max, yield mean, cost max, cost mean, which do"):
        Archive(names=NAMES).add_many(table)
    archive = Archive(names=["cost_mean", "yield_max"])
    archive.add_many(table)
    assert archive.points.tolist() == [[1, 8]]


def test_a_column_that_is_there_twice_is_refused():
    for table in (
        pd.DataFrame([[7, 1, 2]], columns=["yield", "cost", "cost"]),
        pa.table([[7], [1], [2]], names=["yield", "cost", "cost"]),
    ):
        with pytest.raises(InputError, match="cost"):
            Archive(names=NAMES).add_many(table)


@pytest.mark.parametrize(
    "maximize",
    [
        "yield",
        "Yield",
        ["yield"],
        {"yield"},
        pd.Index(["yield"]),
        {"yield": True},
        {"yield": "max", "cost": "min"},
        pd.Series({"yield": True, "cost": False}),
        pd.Series({"Yield (%)": 1, "cost_eur": 0}),
        pd.Series({"yield": "max", "seed": "min", "cost": "min"}),
        pd.Series({"yield": True}),
        pl.Series([False, True]),
        "min,max",
        ["minimize", "maximize"],
    ],
    ids=str,
)
def test_directions_by_name(daemon, maximize):
    reference = pd.Series({"yield": 0, "cost": 10})
    assert Archive(reference, maximize=maximize, names=NAMES).add([1, 7]).hypervolume == 63
    with daemon.client("directions") as client:
        status = client.create(reference, maximize=maximize, names=NAMES)
    assert (list(status.reference), status.maximize) == ([10, 0], [False, True])


def test_an_objective_may_be_called_by_a_direction():
    assert Archive(maximize="max", names=["mean", "max"]).settings.maximize == (False, True)
    assert Archive(maximize=[], names=NAMES).settings.maximize == (False, False)


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"maximize": "yeild", "names": NAMES}, "'yeild', but the objectives are cost, yield"),
        ({"maximize": {"yield": -1}, "names": NAMES}, "true or false"),
        ({"maximize": "yield"}, "give `names` too"),
        ({"maximize": {"yield": True}}, "have no names"),
        ({"maximize": pd.Series([True, False], AMBIGUOUS), "names": NAMES}, "another order"),
        ({"reference": pd.Series([1, 2], AMBIGUOUS), "names": NAMES}, "labelled yield, price"),
    ],
)
def test_settings_whose_names_fit_no_objective_are_refused(settings, complaint):
    with pytest.raises(InputError, match=complaint):
        Archive(**settings)


def test_names_are_taken_from_the_fewest_labels():
    frame, corner = pd.DataFrame(COLUMNS), pd.Series({"cost": 10, "yield": 0})
    assert names_from_labels(frame, corner) == ("cost", "yield")
    assert names_from_labels(frame[["yield", "cost"]], corner) == ("yield", "cost")
    assert names_from_labels([[1, 7]], maximize=corner > 0) == ("cost", "yield")
    assert names_from_labels(pd.DataFrame([[1, 7]]), [9, 9], maximize={"cost": True}) is None


def test_a_series_is_many_points_for_an_archive_of_one_objective(daemon):
    costs = pd.Series({"design a": 3, "design b": 2})
    with daemon.client("single") as client:
        client.create([10])
        assert client.push(costs).hypervolume == Archive([10]).add_many(costs).hypervolume == 8


FRONT = {"yield": [7.0, 3.0, 2.0], "cost": [4.0, 1.0, 5.0]}


@pytest.mark.parametrize("maximize", ["yield", pd.Series({"cost": False, "yield": True})], ids=str)
@pytest.mark.parametrize(
    "reference",
    [
        {"cost": 10, "yield": 0},
        pd.Series({"cost": 10, "seed": 99, "yield": 0}),
        pd.Series({"Cost (EUR)": 10, "Yield (%)": 0}),
        [0, 10],
    ],
    ids=str,
)
@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
def test_whole_sets_match_their_arguments_by_label(frame, reference, maximize):
    points = frame(FRONT)
    assert hypervolume(points, reference, maximize) == 51
    assert contributions(points, reference, maximize).tolist() == [24, 9, 0]
    assert nondominated(points, maximize).tolist() == [True, True, False]


def test_whole_sets_of_named_tuples_and_with_other_columns():
    point, corner = namedtuple("Point", "a b"), namedtuple("Corner", "b a")
    assert hypervolume([point(1.0, 2.0)], corner(b=3.0, a=10.0)) == 9
    assert hypervolume(pd.DataFrame(COLUMNS), {"cost": 10, "yield": 0}, "yield") == 63


def test_a_labelled_reference_names_the_objectives(daemon):
    reference = pd.Series({"cost": 10, "yield": 0})
    maximize = pd.Series({"yield": True, "cost": False})
    assert Archive(reference, maximize=maximize).add_many(pa.table(FRONT)).hypervolume == 51
    with daemon.client("labelled") as client:
        assert client.create(reference, maximize=maximize).names == NAMES
        assert client.push(pa.table(FRONT)).hypervolume == 51
    with daemon.client("unnamed") as client:
        client.create([10, 0])
        assert client.create(reference).names is None


def test_rows_that_reached_no_daemon_keep_their_labels(client):
    for form in forms(REVERSED[1]):
        with Client(free_endpoint(), timeout=0.1) as lost, pytest.raises(UnreachableError) as info:
            lost.push(form)
        assert info.value.unsent.points == [[7, 1]]
        client.push(info.value.unsent.points)
    assert client.snapshot().points.tolist() == [[1, 7]]
