"""The folders that a study keeps, so that `retract` brings a front back with its files."""

import json
import secrets

import pytest

from hvarchive.study import runners_up
from hvarchive.study.runners_up import LEAST_KEPT, RunnersUp
from tests.support.daemon import Daemon, wait_until

# With one worker, the evaluation with the id N gives the result in line N + 1.
SCRIPTED = """
result=$(sed -n "$(wc -l < started)p" results)
case $result in wait*) touch waiting; until [ -e go ]; do sleep 0.05; done;; esac
echo "${result#wait}"
exit
"""
WRONG = (0, 1000)


def line(count, level=0):
    """Return (cost, gain) pairs, none of which dominates another. A higher level is worse."""
    return [(10 + step + level / 1000, 10 + step) for step in range(count)]


def poor(count):
    """Each of these is dominated by all of `line`, and by those before it."""
    return [(500 + step, 1) for step in range(count)]


def script(study, results, waits_at=None):
    study.simulate(SCRIPTED)
    lines = [json.dumps({"cost": cost, "gain": gain}) for cost, gain in results]
    if waits_at is not None:
        lines[waits_at] = f"wait{lines[waits_at]}"
    (study.folder / "results").write_text("\n".join(lines) + "\n")


def kept_ids(study):
    (folders,) = [*study.data.glob("folders"), *study.data.glob("joined-*/folders")]
    return {int(path.name[-6:]) for path in folders.glob("evaluation-*")}


def assert_has_its_files(study, front):
    for id_, design in zip(front.ids, front.payloads, strict=True):
        (path,) = study.data.rglob(f"evaluation-{id_:06}/design.json")
        assert json.loads(path.read_text()) == design


@pytest.mark.parametrize(("size", "is_warned"), [(60, True), (4, False)])
def test_a_retraction_between_runs_finds_the_folders_of_its_front(study, size, is_warned):
    # The wrong result has one good design rejected, and many poor ones.
    results = [*line(size), WRONG, (9, 10), *poor(70)]
    script(study, [*results, *poor(1)])
    for budget in (size + 1, len(results)):
        study.run("--evaluations", budget, "--workers", 1)
    server = Daemon(study.folder)
    server.data_dir = study.data
    with server, server.client() as client:
        assert (client.status().size, bool(client.status().displacement)) == (1, is_warned)
        assert len(kept_ids(study)) == (len(results) if is_warned else 1 + LEAST_KEPT)
        assert server.run("retract", size).returncode == 0
        front = client.snapshot()
    assert front.ids.tolist() == [*range(1, size), size + 1]
    assert_has_its_files(study, front)

    study.run("--evaluations", len(results), "--workers", 1)
    assert_has_its_files(study, front)
    assert len(kept_ids(study)) == (size + LEAST_KEPT if is_warned else 2 + LEAST_KEPT)
    assert size in kept_ids(study), "the retraction can still be taken back"


def test_a_retraction_during_a_run_finds_the_folders_of_its_front(study, daemon):
    results, name = [*line(5), WRONG, *poor(72)], secrets.token_hex(4)
    script(study, results, waits_at=76)
    place = "--connect", daemon.endpoint, "--archive", name
    process = study.launch("--evaluations", 77, "--workers", 1, *place)
    wait_until(lambda: (study.folder / "waiting").exists(), 60)
    wait_until(lambda: len(kept_ids(study)) == 1 + LEAST_KEPT)
    assert daemon.run("retract", 5, "--archive", name).returncode == 0
    (study.folder / "go").touch()
    study.finish(process)
    with daemon.client(name) as client:
        assert client.snapshot().ids.tolist() == [0, 1, 2, 3, 4]
        assert_has_its_files(study, client.snapshot())


class Shelf:
    """The ids of the folders that are left, if they are tidied after each push."""

    def __init__(self, client):
        self.client, self.ids, self._runners_up = client, set(), RunnersUp(client)

    def push(self, points, **options):
        ids = self.client.push(points, **options).ids.tolist()
        self.ids.update(ids)
        self.tidy()
        return ids

    def tidy(self):
        self.ids -= self._runners_up.unwanted(self.ids)

    def front_after_retracting(self, ids):
        self.client.retract(ids)
        return set(self.client.snapshot().ids.tolist())


@pytest.fixture
def shelf(daemon):
    with daemon.client(secrets.token_hex(4)) as client:
        client.create([1000, 0], capacity=200, maximize=[False, True])
        yield Shelf(client)


@pytest.mark.parametrize("repeats", [1, 80])
def test_all_that_one_wrong_result_hides_stays_without_a_warning(shelf, repeats):
    shelf.push(poor(100))
    shelf.push(line(150, level=1))
    wrong = shelf.push([(0, 79.5)] * repeats)
    rejected = shelf.push(line(10))
    assert (shelf.client.status().size, shelf.client.status().displacement) == (81, None)
    front = shelf.front_after_retracting(wrong)
    assert (len(front), front > set(rejected), front <= shelf.ids) == (150, True, True)
    assert shelf.ids.isdisjoint(range(100))


def test_all_stays_until_the_warning_has_ended(shelf):
    displaced = shelf.push(line(100))
    shelf.push([(5 - step / 100, 200) for step in range(100)])
    assert shelf.ids == set(range(200))
    shelf.push([(step / 100, 300 + step) for step in range(50)])
    assert shelf.client.status().displacement is None
    assert (len(shelf.ids), shelf.ids.isdisjoint(displaced)) == (50 + LEAST_KEPT, True)


def test_at_the_bound_a_displaced_front_outlasts_later_results(shelf, monkeypatch):
    monkeypatch.setattr(runners_up, "MOST_BEYOND_CAPACITY", 60)
    monkeypatch.setattr(runners_up, "_ENTRIES_A_REQUEST", 7)
    displaced = shelf.push(line(200))
    shelf.push(line(200, level=1))
    assert len(shelf.ids) == 260
    wrong = shelf.push([WRONG])
    shelf.push(line(200, level=2) + poor(100))
    assert len(shelf.ids) == 260
    assert shelf.front_after_retracting(wrong) == set(displaced) <= shelf.ids


@pytest.mark.parametrize("request_name", ["snapshot", "evaluations"])
@pytest.mark.parametrize("is_undo", [False, True])
def test_a_retraction_between_the_reads_costs_no_folder(shelf, monkeypatch, request_name, is_undo):
    client = shelf.client
    shelf.ids = set(client.push([*line(100), WRONG, *poor(100)]).ids.tolist())
    if is_undo:
        client.retract([100])
    request = getattr(client, request_name)

    def read_and_retract(*arguments, **options):
        answer = request(*arguments, **options)
        client.retract([100], undo=is_undo)
        return answer

    monkeypatch.setattr(client, request_name, read_and_retract)
    for _ in range(2):
        shelf.tidy()
        assert shelf.ids >= set(range(101))


def test_retracted_results_no_longer_count_against_a_design(shelf):
    shelf.push(line(3))
    wrong = shelf.push([(5 - step / 100, 200) for step in range(10)])
    hidden = shelf.push([(9, 20)])
    shelf.client.retract(wrong)
    shelf.push([(8, 20)])
    shelf.push([(100 + step, 21 + step - worse) for step in range(60) for worse in (0, 0.5)])
    assert shelf.ids > set(hidden)


def test_what_cannot_come_back_loses_its_folder(shelf):
    kept, removed = shelf.push(line(2))
    shelf.client.remove(removed)
    shelf.push([WRONG], violations=[1])
    assert shelf.ids == {kept}
    shelf.push(poor(3))
    shelf.client.reset()
    shelf.tidy()
    assert shelf.ids == set()
