"""An Optuna study that feeds a daemon, and stops when the front no longer grows.

Start `hvarchive serve`, then: python scripts/examples/optuna_study.py [ENDPOINT]
"""

import sys

import optuna

from hvarchive import Client
from hvarchive.integrations.optuna import ArchiveCallback


def beam(trial):
    width = trial.suggest_float("width", 0.1, 1.0)
    height = trial.suggest_float("height", 0.1, 1.0)
    return width * height, width * height**3 / 12


optuna.logging.set_verbosity(optuna.logging.WARNING)
study = optuna.create_study(
    directions=["minimize", "maximize"],
    sampler=optuna.samplers.NSGAIISampler(population_size=20, seed=1),
)
study.set_metric_names(["mass", "stiffness"])

with Client(sys.argv[1] if len(sys.argv) > 1 else None, archive="beam") as client:
    callback = ArchiveCallback(
        client, stop_on_convergence=True, reference=[1, 0], window=50, min_gain=0.01
    )
    study.optimize(beam, n_trials=2000, callbacks=[callback])
    front = client.snapshot()

print(f"{len(study.trials)} trials, {len(front.ids)} on the front, value {front.hypervolume:.5f}")
print("Largest contributor:", front.payloads[front.contributions.argmax()])
