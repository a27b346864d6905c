"""One worker stores one result at a time, durably: the daemon beside Optuna's storages."""

import tempfile
from functools import partial

import numpy as np
import optuna
from optuna.storages.journal import JournalFileBackend, JournalStorage

from scripts.benchmarks.report import duration, figure, require
from scripts.benchmarks.workloads import timed
from tests.support import fronts
from tests.support.daemon import Daemon

ROUNDS, RESULTS, GOAL = 7, 400, 1.3
RANGES = {f"x{number}": optuna.distributions.FloatDistribution(0, 1) for number in range(12)}


def run(report):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with tempfile.TemporaryDirectory() as folder, Daemon(folder) as daemon:
        storages = {
            "Optuna's journal file": lambda: JournalStorage(
                JournalFileBackend(f"{folder}/journal")
            ),
            "Optuna's SQLite": lambda: f"sqlite:///{folder}/optuna.db",
        }
        studies = [
            optuna.create_study(storage=storage(), study_name="peer", directions=["minimize"] * 3)
            for storage in storages.values()
        ]
        with daemon.client() as client:
            stores = [partial(_push, client), *(partial(_add_trial, study) for study in studies)]
            rounds = [
                [_seconds_each(store, _results(seed)) for store in stores] for seed in range(ROUNDS)
            ]
        readers = [
            partial(_snapshot, daemon),
            *(partial(_best, each) for each in storages.values()),
        ]
        readings = [min((timed(read) for _ in range(3)), key=lambda t: t[0]) for read in readers]
    require(all(front == readings[0][1] for _, front in readings), "the fronts differ")
    report.table(
        f"{ROUNDS * RESULTS:,} results with 12 variables, one at a time",
        *("Store", "Storing one", "The push is ahead by", "Reading the front", "Ahead by"),
    )
    (ours, *theirs), (reading, *others) = np.min(rounds, axis=0), [t for t, _ in readings]
    report.row("hvarchive", duration(ours), "", duration(reading), "")
    for name, seconds, other in zip(storages, theirs, others, strict=True):
        ahead = report.at_least(seconds / ours, GOAL)
        report.row(name, duration(seconds), ahead, duration(other), f"{figure(other / reading)}x")


def _results(seed):
    """Some are dominated, so that the front stays within the default capacity."""
    radii = np.random.default_rng(seed).uniform(1, 1.1, (RESULTS, 1))
    return (fronts.sphere(RESULTS, 3, seed) * radii / 1.1).tolist()


def _seconds_each(store, points):
    def store_all():
        for point in points:
            store(point, dict(zip(RANGES, point * 4, strict=True)))

    return timed(store_all)[0] / len(points)


def _push(client, point, design):
    client.push([point], [design])


def _add_trial(study, point, design):
    study.add_trial(optuna.trial.create_trial(values=point, params=design, distributions=RANGES))


def _snapshot(daemon):
    with daemon.client() as client:
        return sorted(client.snapshot().points.tolist())


def _best(storage):
    """As a new reader would, such as a notebook or a dashboard."""
    study = optuna.load_study(study_name="peer", storage=storage())
    return sorted(trial.values for trial in study.best_trials)
