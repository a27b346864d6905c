"""Callbacks that the first release pickled, as in a checkpoint, go on filling their archives."""

import pickle
from pathlib import Path

import optuna
from pymoo.core.population import Population
from pymoo.problems import get_problem

PICKLE = Path(__file__).parents[1] / "fixtures" / "first-release" / "callbacks.pickle"


def test_optunas_callback():
    callback = pickle.loads(PICKLE.read_bytes())["optuna"]
    study = optuna.create_study(directions=["minimize"] * 2)
    study.optimize(lambda trial: (2, 1), n_trials=1, callbacks=[callback])
    assert callback.archive.points.tolist() == [[1, 2], [2, 1]]


def test_pymoos_callback_and_the_evaluator_that_it_listens_at():
    callback, evaluator = pickle.loads(PICKLE.read_bytes())["pymoo"]
    evaluator.eval(get_problem("zdt1", n_var=2), Population.new(X=[[0.0, 0.0]]))
    assert callback.archive.points.tolist() == [[0, 1]]
