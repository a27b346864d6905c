import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import optuna
import pytest

from hvarchive import Archive, InputError, UnreachableError
from hvarchive.integrations.optuna import ArchiveCallback
from tests.support import fronts
from tests.support.daemon import Daemon

pytestmark = pytest.mark.filterwarnings(
    "ignore::optuna.exceptions.ExperimentalWarning", "ignore::FutureWarning"
)


def objective(trial):
    x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
    trial.suggest_categorical("kind", ["plain", None, True])
    return x, x * y


def new_study(sampler=None, **options):
    sampler = sampler or optuna.samplers.RandomSampler(seed=1)
    study = optuna.create_study(directions=["minimize", "maximize"], sampler=sampler, **options)
    study.set_metric_names(["cost", "yield"])
    return study


def best(study):
    return sorted(trial.number for trial in study.best_trials)


def members(client):
    return sorted(payload["trial"] for payload in client.snapshot().payloads)


@pytest.mark.parametrize("n_jobs", [1, 4])
def test_the_archive_is_made_from_the_study_and_holds_its_best_trials(client, n_jobs):
    study = new_study()
    study.optimize(objective, 60, n_jobs=n_jobs, callbacks=[ArchiveCallback(client)])
    front = client.snapshot()
    assert (front.status.names, front.status.maximize) == (["cost", "yield"], [False, True])
    assert front.status.received == 60
    assert members(client) == best(study)
    for point, payload in zip(front.points.tolist(), front.payloads, strict=True):
        trial = study.trials[payload["trial"]]
        assert (point, payload["params"]) == (trial.values, trial.params)


def test_constraints_of_the_sampler_and_of_the_trial_both_count():
    trials_have_constraints = hasattr(optuna.Trial, "set_constraint")

    def constrained(trial):
        values = objective(trial)
        if trials_have_constraints:
            trial.set_constraint("y", trial.params["y"] - 0.8)
        return values

    def of_the_sampler(trial):
        x, y = trial.params["x"], trial.params["y"]
        return [0.3 - x, -5 if trials_have_constraints else y - 0.8]

    sampler = optuna.samplers.NSGAIISampler(seed=1, constraints_func=of_the_sampler)
    study, archive = new_study(sampler), Archive([1, 0], maximize=[False, True])
    study.optimize(constrained, 40, callbacks=[ArchiveCallback(archive)])
    broken = sum(trial.params["x"] < 0.3 or trial.params["y"] > 0.8 for trial in study.trials)
    assert archive.status().counts["infeasible"] == broken > 0
    assert sorted(payload["trial"] for payload in archive.payloads) == best(study)


@pytest.mark.parametrize("is_constrained", [False, True])
@pytest.mark.parametrize("version", ["installed", "4"])
def test_a_trial_without_constraint_values_counts_as_optuna_counts_it(
    client, monkeypatch, version, is_constrained
):
    """Optuna 4 takes it as infeasible in a constrained study, and Optuna 5 as feasible."""
    study, archive = new_study(), Archive([9, 0], maximize=[False, True])
    attributes = [{}, {"constraints": [-1]}, {"constraints": None}] if is_constrained else [{}] * 3
    for number, given in enumerate(attributes):
        study.add_trial(optuna.create_trial(values=[number + 1] * 2, system_attrs=given))
    expected = best(study)
    if version == "4":
        monkeypatch.setattr("hvarchive.integrations.optuna.HAS_TRIAL_CONSTRAINTS", False)
        expected = [1] if is_constrained else [0, 1, 2]
    ArchiveCallback(client).load(study)
    for trial in study.trials:
        ArchiveCallback(archive)(study, trial)
    assert members(client) == [payload["trial"] for payload in archive.payloads] == expected


def test_failed_and_pruned_trials_are_left_out_and_infinity_is_invalid():
    def unreliable(trial):
        trial.report(-100, step=0)
        if trial.number < 2:
            raise [optuna.TrialPruned, KeyError][trial.number]
        return [math.nan, -math.inf, 3.0][trial.number - 2]

    study, archive, loaded = optuna.create_study(), Archive([10]), Archive([10])
    study.optimize(unreliable, 5, catch=[KeyError], callbacks=[ArchiveCallback(archive)])
    assert ArchiveCallback(loaded).load(study) == 2
    for held in (archive, loaded):
        assert (held.points.tolist(), held.status().counts["invalid"]) == ([[3.0]], 1)


def test_it_stops_at_convergence_only_when_asked(client):
    study = new_study()
    stopping = ArchiveCallback(client, stop_on_convergence=True, reference=[1, 0], target=0.35)
    study.optimize(objective, 500, callbacks=[stopping])
    count, before = len(study.trials), Archive([1, 0], maximize=[False, True])
    before.add_many([trial.values for trial in study.trials[:-1]])
    assert before.hypervolume < 0.35 <= client.status().hypervolume
    study.optimize(objective, 5, callbacks=[ArchiveCallback(client)])
    stopping(study, study.tell(study.ask(), [0.5, 0.1]))
    assert client.status().received == count + 6


def test_loading_again_sends_only_what_the_front_lacks(client):
    study = new_study()
    assert ArchiveCallback(client).load(study) == 0
    study.optimize(objective, 30)
    assert ArchiveCallback(client).load(study) == 30
    assert ArchiveCallback(client).load(study) == 0
    study.optimize(objective, 60)
    assert 0 < ArchiveCallback(client).load(study) < 60
    assert members(client) == best(study)


@pytest.mark.parametrize("is_local", [False, True])
def test_loading_sends_what_would_move_a_following_reference_or_be_spared_once(client, is_local):
    def run(*points):
        study.add_trials([optuna.create_trial(values=list(point)) for point in points])

    study, settings = new_study(), {"capacity": 3, "warmup": 3}
    if is_local:
        callback = ArchiveCallback(Archive(maximize=[False, True], **settings))
    else:
        callback = ArchiveCallback(client, **settings)
    run((1, 1), (2, 2), (3, 3))
    assert callback.load(study) == 3
    run((3.4e38, 4))
    assert (callback.load(study), callback.load(study)) == (1, 0)
    assert callback.archive.status().spared == [3]
    run((20, 30))
    callback.load(study)
    status = callback.archive.status()
    assert 20 < status.reference[0] < 30
    assert callback.load(study) == 0


def test_loading_a_real_run_again_and_again_comes_to_send_nothing():
    study, stream = optuna.create_study(directions=["minimize"] * 3), fronts.inverted(400, 3)
    strays = [[-1e-9 * step, 50 * step, 50 * step] for step in range(1, 9)]
    study.add_trials([optuna.create_trial(values=list(point)) for point in [*stream, *strays]])
    callback = ArchiveCallback(Archive(capacity=20))
    assert callback.load(study) == 408
    for _ in range(5):
        sent = callback.load(study)
    assert (sent, callback.archive.points[:, 0].min()) == (0, -8e-9)


def test_loading_refills_a_deleted_archive(client):
    study, callback = new_study(), ArchiveCallback(client)
    study.optimize(objective, 5, callbacks=[callback])
    client.delete()
    assert callback.load(study) == client.status().received == 5


def test_loading_again_does_not_fake_convergence_in_a_full_archive():
    study, archive = new_study(), Archive([1, 0], 3, [False, True], window=150)
    study.optimize(objective, 100)
    for _ in range(20):
        sent = ArchiveCallback(archive).load(study)
    assert (sent, archive.converged) == (0, False)


def test_pickled_callbacks_share_a_stored_study(client, tmp_path):
    storage = optuna.storages.JournalStorage(
        optuna.storages.journal.JournalFileBackend(str(tmp_path / "journal"))
    )
    study = new_study(storage=storage)
    parcel = pickle.dumps((storage, ArchiveCallback(client, reference=[1, 0])))

    def work(seed):
        own_storage, callback = pickle.loads(parcel)
        sampler = optuna.samplers.RandomSampler(seed)
        own = optuna.load_study(study_name=study.study_name, storage=own_storage, sampler=sampler)
        with callback.archive:
            own.optimize(objective, 8, callbacks=[callback])

    with ThreadPoolExecutor() as pool:
        list(pool.map(work, range(3)))
    assert (client.status().received, members(client)) == (24, best(study))


def test_a_trial_that_missed_the_daemon_follows_with_the_next(tmp_path):
    study = new_study()
    with Daemon(tmp_path) as daemon, daemon.client("study", timeout=2) as client:
        callback = ArchiveCallback(client)
        study.optimize(lambda trial: (1, 1), 1, callbacks=[callback])
        daemon.kill()
        with pytest.raises(UnreachableError):
            study.optimize(lambda trial: (2, 2), 5, callbacks=[callback])
        daemon.start()
        study.optimize(lambda trial: (3, 3), 1, callbacks=[callback])
        assert members(client) == [0, 1, 2]


def test_objectives_are_matched_by_name():
    study, archive = new_study(), Archive([0, 9], maximize=[True, False], names=["yield", "cost"])
    study.optimize(lambda trial: (1, 2), 1, callbacks=[ArchiveCallback(archive)])
    assert archive.points.tolist() == [[2, 1]]


@pytest.mark.parametrize("reference", [[1, 1], [1, 1, 1]])
def test_an_archive_with_other_objectives_is_refused(client, reference):
    client.create(reference)
    with pytest.raises(InputError, match=r"are \(min, max\), but the archive's are \(min, min"):
        new_study().optimize(objective, 1, callbacks=[ArchiveCallback(client)])
    assert client.status().received == 0


def test_other_directions_are_noticed_in_an_archive_without_a_dimension(client):
    client.create()
    with pytest.raises(InputError, match=r"maximize=\[False, True\]"):
        new_study().optimize(objective, 1, callbacks=[ArchiveCallback(client)])
    assert client.status().received == 0


def test_an_archive_without_a_dimension_may_maximise_all(client):
    client.create(maximize=True)
    study = optuna.create_study(directions=["maximize"] * 2)
    study.optimize(objective, 1, callbacks=[ArchiveCallback(client)])
    assert client.status().maximize == [True, True]


def test_settings_for_an_archive_in_this_process_are_refused():
    with pytest.raises(InputError, match="give capacity to the Archive"):
        ArchiveCallback(Archive(), capacity=3)


def test_the_example(daemon, run_example):
    printed = run_example("optuna_study.py")
    with daemon.client("beam") as client:
        status = client.status()
    assert status.converged
    assert printed.startswith(f"{status.received} trials")
    assert status.received < 2000
    # The true front is stiffness = mass / 12.
    assert 0.8 / 24 < status.hypervolume < 1 / 24
