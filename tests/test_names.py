"""Values that carry names never land on the wrong objective, by whichever way they come."""

import optuna
import pandas as pd
import pytest

from hvarchive import Archive, InputError
from hvarchive.integrations.optuna import ArchiveCallback
from hvarchive.names import order_of
from tests.support.daemon import Daemon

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
