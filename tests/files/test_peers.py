"""Files written by the libraries that users have."""

from importlib.resources import files

import moocore
import numpy as np
import optuna
import pandas as pd
import pytest

from tests.support.point_files import read_all

MOOCORE_DATA = files("moocore") / "data"
POINTS = [[0.5, 3.25], [1.5, 2.0], [2.75, 1.0], [4.0, 0.125]]


@pytest.mark.parametrize(
    "name", sorted(path.name for path in MOOCORE_DATA.iterdir() if not path.name.endswith(".csv"))
)
def test_moocore_sets(name):
    expected = moocore.read_datasets(MOOCORE_DATA / name)
    found = read_all(MOOCORE_DATA / name)
    assert found.points == expected[:, :-1].tolist()
    assert found.sets == np.unique(expected[:, -1], return_counts=True)[1].tolist()


def test_moocore_table():
    expected = pd.read_csv(path := MOOCORE_DATA / "tpls50x20_1_MWT.csv")
    found = read_all(path)
    assert found.points == expected[["Makespan", "WeightedTardiness"]].to_numpy().tolist()
    assert found.payloads == expected[["algorithm", "run"]].to_dict("records")


@pytest.mark.parametrize("index", [[0, 1, 2, 3], [17, 3, 8, 5], list("wxyz")])
@pytest.mark.parametrize("columns", [None, ["cost", "mass"]])
def test_a_pandas_index_is_no_objective(read, index, columns):
    frame = pd.DataFrame(POINTS, index, columns)
    texts = [frame.to_csv(), frame.to_csv(sep="\t"), frame.to_csv(sep=";", decimal=",")]
    texts += [frame.to_json(orient=orient) for orient in ("records", "split", "values", "table")]
    texts += [frame.to_json(orient="records", lines=True), frame.reset_index().to_csv(index=False)]
    if columns:
        texts += [frame.to_string(), frame.to_json(), frame.reset_index().to_csv()]
    for text in texts:
        assert read(text).points == POINTS, text


@pytest.mark.parametrize("orient", ["columns", "index"])
@pytest.mark.parametrize(
    "index", [[0, 1, 2, 3], [0.5, -1, 1e-7, 2], pd.date_range("2020", periods=4)]
)
def test_numbers_and_dates_tell_which_keys_of_a_json_frame_are_its_rows(read, index, orient):
    frame = pd.DataFrame(POINTS, index, ["cost", "mass"])
    found = read(frame.to_json(orient=orient, date_format="iso"))
    assert (found.points, found.names) == (POINTS, ("cost", "mass"))
    assert "for columns" not in found.notes


@pytest.mark.parametrize(("index", "columns"), [(list("wxyz"), ["cost", "mass"]), (None, None)])
def test_a_json_frame_that_may_be_transposed_gets_a_remark(read, index, columns):
    frame = pd.DataFrame(POINTS, index, columns)
    labels = ", ".join(map(str, frame.index))
    assert f"taking {labels} for columns" in read(frame.to_json(orient="index")).notes
    assert read(frame.to_json(orient="columns")).points == POINTS


@pytest.mark.parametrize("delimiter", " ,\t")
@pytest.mark.parametrize("comments", ["# ", ""])
def test_savetxt(tmp_path, delimiter, comments):
    path = tmp_path / "front.txt.gz"
    np.savetxt(path, POINTS, delimiter=delimiter, header=f"a{delimiter}b", comments=comments)
    found = read_all(path)
    assert (found.points, found.names) == (POINTS, ("a", "b"))


@pytest.mark.filterwarnings(
    "ignore::optuna.exceptions.ExperimentalWarning", "ignore::FutureWarning"
)
@pytest.mark.parametrize("multi_index", [False, True])
@pytest.mark.parametrize("metric_names", [None, ["cost", "mass"]])
def test_optuna_trials(read, multi_index, metric_names):
    study = optuna.create_study(directions=["minimize"] * 2)
    if metric_names:
        study.set_metric_names(metric_names)
    states = optuna.trial.TrialState
    for state in (states.FAIL, states.FAIL, states.PRUNED):
        study.add_trial(optuna.create_trial(state=state))
    for point in POINTS:
        trial = optuna.create_trial(
            values=point,
            params={"x": point[0] / 8},
            distributions={"x": optuna.distributions.FloatDistribution(0, 1)},
            system_attrs={"constraints": (point[0] - 2, -1.0)},
        )
        study.add_trial(trial)
    frame = study.trials_dataframe(multi_index=multi_index)
    texts = [frame.to_csv(), frame.to_csv(index=False)]
    if not multi_index:
        texts.append(frame.to_json(orient="records", lines=True, date_format="iso"))
    for text in texts:
        found = read(text)
        assert (found.points, found.violations) == (POINTS, [0, 0, 0.75, 2])
        assert [payload["params_x"] for payload in found.payloads] == [x / 8 for x, _ in POINTS]
        assert "3 of 7 rows (trials in state FAIL: 2; trials in state PRUNED: 1)" in found.notes


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
def test_the_named_constraints_of_optuna_leave_its_own_best_trials(read):
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        trial.set_constraint("load, at most", 0.8 - x - y)
        if trial.number % 2:
            trial.set_constraint("x", x - 0.5)
        return x, y

    sampler = optuna.samplers.RandomSampler(seed=1)
    study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler)
    study.optimize(objective, 30)
    frame = study.trials_dataframe()
    for data in (
        frame.to_csv(),
        study.trials_dataframe(multi_index=True).to_csv(),
        frame.to_parquet(),
    ):
        found = read(data)
        feasible = np.array(found.points)[np.array(found.violations) == 0]
        front = moocore.filter_dominated(feasible).tolist()
        assert front == [trial.values for trial in study.best_trials]
