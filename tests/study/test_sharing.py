"""What the runs of a study share through the daemon: its definition and its budget."""

import hashlib
import math
import os
import random
import secrets
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from hvarchive import Archive
from hvarchive.errors import InputError
from hvarchive.study.compatibility import definition_of
from hvarchive.study.convergence import Convergence
from hvarchive.study.definition import read_study
from hvarchive.study.evaluation.inputs import filled
from hvarchive.study.folders import Folders
from hvarchive.study.joining import Joining
from hvarchive.study.share import Share


class Runs:
    """Runs of one study, in an archive of its own."""

    def __init__(self, daemon, study, stack):
        self._daemon, self._study, self._stack = daemon, study, stack
        self._archive = secrets.token_hex(4)
        self.client, self.remarks = self._connect(self._archive), []

    def enter(self):
        client = self._connect(self._archive)
        share = Share(client, secrets.token_hex(4))
        self._stack.callback(share.close)
        return client, share

    def join(self, is_same_simulation=False, stays=False):
        client, share = self.enter()
        joining = Joining(client, share, is_same_simulation, "--data-dir", self.remarks.append)
        self.study, _ = joining.join(read_study(self._study.file), 0, math.inf)
        if stays:
            return client, share
        share.leave()
        return client.status().names

    def _connect(self, archive, **options):
        return self._stack.enter_context(self._daemon.client(archive, **options))


@pytest.fixture
def runs(daemon, study):
    with ExitStack() as stack:
        yield Runs(daemon, study, stack)


@pytest.fixture
def begun(runs):
    runs.join()
    runs.client.push([[0.5, 3]], [{"x": 0.5, "n": 3}])
    return runs


@pytest.mark.parametrize("budget", [1, 7, 60])
def test_racing_runs_spend_the_budget_exactly(runs, budget):
    runs.join()

    def run(seed):
        (client, share), draw, under_way = runs.join(stays=True), random.Random(seed), []
        for number in range(5000):
            if len(under_way) < 3 and draw.random() < 0.7 and share.may_start(budget)[0]:
                share.start(number, {}, None)
                under_way.append(number)
            elif under_way:
                client.push([[draw.random(), 1]])
                share.end(under_way.pop())
            elif share.renew()["received"] >= budget:
                return

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(run, range(4)))
    assert runs.client.status().received == budget


def test_a_retraction_gives_its_budget_back(begun):
    _, share = begun.join(stays=True)
    assert share.may_start(1) == (False, None)
    begun.client.retract(ids=[0])
    assert share.may_start(1) == (True, None)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("x = {", "y = [0, 1]\nx = {", "y in [variables] is new"),
        ('"max"', '"min"', 'gain in [objectives] was "max" and is now "min". Other runs'),
    ],
)
def test_a_change_that_cannot_be_followed_is_refused_by_name(begun, study, old, new, said):
    begun.join(stays=True)
    original = study.file.read_text()
    study.edit(old, new)
    with pytest.raises(InputError, match=r"another --data-dir|end them first") as raised:
        begun.join(is_same_simulation=True)
    assert said in str(raised.value)
    study.file.write_text(original)
    begun.join()
    assert (begun.client.status().received, begun.remarks) == (1, [])


def test_a_changed_command_or_template_needs_the_users_word(begun, study):
    study.edit('"sh"', '"bash"')
    with pytest.raises(InputError, match=r"command in \[evaluate\] was .* --same-simulation"):
        begun.join()
    study.edit("[evaluate]", '[evaluate]\ntemplate = "deck"')
    (study.folder / "deck").write_bytes(b"mesh 1\n")
    begun.join(is_same_simulation=True)
    (study.folder / "deck").write_bytes(b"mesh 1\r\n")
    begun.join()
    (study.folder / "deck").write_bytes(b"mesh 2\r\n")
    with pytest.raises(InputError, match=r"template deck in \[evaluate\] has another text"):
        begun.join()


def test_a_changed_case_folder_or_pattern_needs_the_users_word(begun, study):
    (study.folder / "case").mkdir()
    (study.folder / "case" / "mesh").write_text("coarse")
    study.edit("[evaluate]", "[results]\ncost = { column = 1 }\n[evaluate]\nfolder = 'case'")
    begun.join(is_same_simulation=True)
    (study.folder / "case" / "mesh").write_text("fine")
    study.edit("column = 1", "column = 2")
    with pytest.raises(InputError, match=r"cost in \[results\] was .* a copied file .* --same-sim"):
        begun.join()


@pytest.mark.parametrize("result", [0.5, math.nan])
def test_a_study_of_the_first_release_goes_on_with_the_same_input(runs, study, result):
    deck = "{x} { x } ${n}"
    (study.folder / "deck").write_text(deck)
    study.edit('"{n}"]', '2024.10]\ntemplate = "deck"')
    recorded = definition_of(read_study(study.file))
    del recorded["results"]
    recorded["evaluate"] = {
        "command": ["sh", "{study_folder}/simulate.sh", "{x}", "2024.1"],
        "template deck": hashlib.sha256(deck.encode()).hexdigest(),
    }
    client, share = runs.enter()
    client.create(names=["cost", "gain"], maximize=[False, True])
    share.update(definition=recorded, version=0)
    client.push([[result, 3]])

    def given(**options):
        runs.join(**options)
        evaluator = runs.study.simulation.evaluator
        return evaluator.command[-1], filled(deck, evaluator, {"x": 1, "n": 2})

    if not math.isnan(result):
        assert given() == given() == ("2024.1", "1 { x } $2")
        assert "begun by version 0.1.0" in runs.remarks[0]
        given(is_same_simulation=True)
    assert given() == ("2024.10", "1 1 2")


def test_other_changes_are_followed(begun, study):
    study.edit("high = 9", "high = 20")
    study.edit('cost = "min"\ngain = "max"', 'gain = "max"\ncost = "min"')
    study.edit("[evaluate]", "[archive]\nreference = [0, 2]\ncapacity = 5\n[evaluate]\ntimeout = 9")
    assert begun.join() == ["cost", "gain"]
    status = begun.client.status()
    assert (status.reference, status.capacity, status.hypervolume) == ([2, 0], 5, 4.5)
    assert begun.remarks[0].startswith("n in [variables] was")
    begun.join()
    assert (len(begun.remarks), begun.client.status().stretch) == (1, status.stretch)


@pytest.mark.parametrize(("old", "new"), [('"sh"', '"bash"'), ("x = {", "y = [0, 1]\nx = {")])
def test_a_study_with_only_failures_may_be_corrected(runs, study, old, new):
    runs.join()
    runs.client.push([[math.nan, math.nan]])
    _, other = runs.join(stays=True)
    study.edit(old, new)
    with pytest.raises(InputError, match="differs"):
        runs.join()
    other.leave()
    assert runs.join() == list(read_study(study.file).question.objectives)
    assert runs.client.status().received == 0


def test_an_unused_archive_gets_the_objectives_and_keeps_its_settings(runs):
    runs.client.create([2, 0], capacity=7)
    runs.join()
    status = runs.client.status()
    assert (status.names, status.maximize) == (["cost", "gain"], [False, True])
    assert (status.reference, status.capacity) == ([2, 0], 7)


def test_runs_that_start_together_agree(runs):
    runs.client.create()
    with ThreadPoolExecutor(4) as threads:
        joined = [threads.submit(runs.join) for _ in range(4)]
    assert [each.result() for each in joined] == [["cost", "gain"]] * 4


def test_another_studys_archive_is_left_alone(runs):
    runs.client.create()
    runs.client.push([[1, 2]])
    with pytest.raises(InputError, match=r"f2 \(min\), but the study has cost .* --data-dir"):
        runs.join()
    assert runs.client.status().size == 1


def test_convergence_is_the_archives_rule_whatever_the_daemons_settings(runs):
    runs.join()
    points = [[1 - step / 30, step] for step in range(30)] + [[2, 0]] * 30
    expected = Archive(maximize=[False, True], window=12, warmup=20)
    convergence, seen = Convergence(runs.client, 12, 1e-4), []
    for point in points:
        runs.client.push([point])
        seen.append(convergence.is_reached(runs.client.status()))
        assert seen[-1] == expected.add(point).converged
    assert (any(seen[:41]), seen[-1]) == (False, True)
    assert not Convergence(runs.client, 50, 1e-4).is_reached(runs.client.status())


def test_a_joining_run_deletes_only_the_folders_of_runs_that_have_ended(runs, tmp_path):
    runs.join()
    here, no_pid = socket.gethostname(), 2**30
    names = [f"running-{each}-0123abcd" for each in (f"{here}-{os.getpid()}", f"far-{no_pid}")]
    ended = [f"running-{each}-0123abcd" for each in (f"{here}-{no_pid}", "long-gone-1")]
    for name in [*names, *ended, "notes"]:
        (tmp_path / "folders" / name).mkdir(parents=True)
    os.utime(tmp_path / "folders" / ended[1], (0, 0))
    with Folders(tmp_path, runs.client, keep="front", is_owner=False) as folders:
        pass
    assert {path.name for path in folders.path.iterdir()} == {*names, "notes"}
