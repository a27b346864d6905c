"""Real simulators that misbehave, run as a study runs them."""

import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack, closing
from itertools import count

import psutil
import pytest

from hvarchive.study import processes
from hvarchive.study.evaluation.job import Evaluator
from hvarchive.study.evaluation.output import KEPT_BYTES
from hvarchive.study.evaluation.pools import DaskPool, LocalPool
from tests.support.daemon import wait_until

RESULT = """echo '{"a": 1, "b": 2}'"""
GOOD = {"a": 1, "b": 2}
FUNCTIONS = """
import ctypes, os, subprocess, sys, time

resident = subprocess.Popen(["sleep", "600"])

def simulate(design):
    print("working on", design["do"], file=sys.stderr)
    sys.stdin.read()
    with open("note", "w") as note:
        note.write(str(os.getpid()))
    match design["do"]:
        case "raise": raise ValueError("no mesh")
        case "crash": ctypes.string_at(0)
        case "exit": sys.exit(3)
        case "hang": time.sleep(600)
        case "litter": return {"a": subprocess.Popen(["sleep", "600"]).pid, "b": 0}
        case "zombie": return {"a": os.spawnlp(os.P_NOWAIT, "true", "true"), "b": 0}
        case "more": return {"a": 1, "b": 2, "c": 3, "do": 4, "text": "ok", "flag": True, 5: 6}
        case "resident": return {"a": resident.pid, "b": int(os.environ["HVARCHIVE_SLOT"])}
        case "list": return [1, 2]
    return {"a": 1, "b": os.getpid()}
"""


@pytest.fixture
def evaluator(tmp_path):
    """Give a function that makes a function from a design to its answer and folder."""
    numbers = count()

    def make(**keys):
        pool = stack.enter_context(
            closing(LocalPool(Evaluator(str(tmp_path), ["a", "b"], **keys), 1))
        )

        def evaluate(**design):
            pool.start(design, tmp_path / str(next(numbers)))
            return pool.wait(60)[::-1]

        return evaluate

    with ExitStack() as stack:
        yield make


def is_running(pid):
    try:
        return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_the_design_arrives_as_text_in_three_ways(evaluator):
    text = "; touch x $(touch y) {n} 'é\" --help"
    script = 'printf %s "$1" > argument; cat > input; printf "a = 1.5D+01\\r\\nb 2\\n" > out'
    evaluate = evaluator(
        command=["sh", "-c", script, "sh", "{text}"],
        templates={"deck": "\udcb5m {n:3d}\r\n{text}"},
        results="out",
    )
    answer, folder = evaluate(text=text, n=4)
    assert answer.values == {"a": 15, "b": 2}
    assert (folder / "argument").read_text() == text
    assert json.loads((folder / "input").read_text()) == {"text": text, "n": 4}
    assert (folder / "deck").read_bytes() == b"\xb5m   4\r\n" + text.encode()
    assert not {"x", "y"} & {path.name for path in folder.iterdir()}


def test_each_failure_has_its_reason_and_the_end_of_standard_error(evaluator):
    evaluate = evaluator(command=["sh", "-c", "printf 'oh \\377no' >&2; {script}"])
    for script, reason in {
        f"{RESULT}; exit 3": "the command ended with exit code 3",
        "kill -SEGV $$": "signal 11",
        f"{RESULT}; exit 1": "add it to exit_codes",
        "true": 'a JSON object such as {"a": 1.5, "b": 1.5}',
        "echo 1 2": "its standard output says '1 2'",
        "echo error = 0.1; echo ' *ERROR in mesh'; seq 999; exit 1": "says '*ERROR in mesh 1 2'",
        """echo '{"a": NaN, "b": 2}'""": "a is NaN",
    }.items():
        answer, folder = evaluate(script=script)
        assert ("a" in answer.values and "b" in answer.values, answer.stderr) == (
            False,
            "oh \ufffdno",
        )
        assert reason in answer.error
        assert (folder / "stderr.log").read_bytes() == b"oh \xffno"
    assert evaluate(script=RESULT)[0].values == GOOD
    assert "cannot start /no/solver" in evaluator(command=["/no/solver"])()[0].error
    assert "no results file out" in evaluator(command=["true"], results="out")()[0].error


def test_a_flood_of_output_hides_no_result_and_fills_no_disk(evaluator):
    flood = "yes '{ step }' | head -c 5000000"
    script = f"echo first; {flood}; echo; {RESULT}; {flood}; {flood} >&2; echo last"
    answer, folder = evaluator(command=["sh", "-c", script])()
    assert answer.values == GOOD
    log = (folder / "stdout.log").read_bytes()
    assert (log[:6], log[-5:]) == (b"first\n", b"last\n")
    assert max(path.stat().st_size for path in folder.iterdir()) < 2 * KEPT_BYTES + 100


@pytest.mark.parametrize(
    ("ending", "error"),
    [(RESULT, None), ("sleep 600", "the command timed out after 1 s")],
)
def test_nothing_that_a_command_started_outlives_it(evaluator, ending, error):
    script = f"sleep 600 & echo $! > pids; (setsid sleep 600 & echo $! >> pids); {ending}"
    answer, folder = evaluator(command=["sh", "-c", script], timeout=1 if error else None)()
    pids = (folder / "pids").read_text().split()
    assert (answer.error, list(map(is_running, pids))) == (error, [False, False])


def test_a_runner_that_is_stopped_ends_its_simulator_and_is_replaced(evaluator, tmp_path):
    evaluate = evaluator(command=["sh", "-c", "echo $$ > ../pid; {script}"])
    assert "was stopped" in evaluate(script="kill $PPID; exec sleep 600")[0].error
    wait_until(lambda: not is_running((tmp_path / "pid").read_text()))
    assert evaluate(script=RESULT)[0].values == GOOD


def test_a_function_may_raise_crash_or_hang(evaluator, tmp_path):
    (tmp_path / "model.py").write_text(FUNCTIONS)
    evaluate = evaluator(function="model:simulate", timeout=2)
    first, folder = evaluate(do="well")
    assert (folder / "note").read_text() == f"{first.values['b']:.0f}"
    raised, _ = evaluate(do="raise")
    assert raised.error == "the function raised ValueError: no mesh"
    assert raised.stderr.startswith("working on raise\nTraceback")
    assert "function_host" not in raised.stderr
    assert "returned [1, 2], not a dict" in evaluate(do="list")[0].error
    assert evaluate(do="well")[0].values == first.values, "the interpreter is kept"
    for do, reason in {"crash": "signal 11", "exit": "exit code 3", "hang": "timed out"}.items():
        answer, folder = evaluate(do=do)
        assert reason in answer.error
        assert f"working on {do}" in answer.stderr
        assert ("model.py" in answer.stderr) == (do == "crash")
        assert not is_running((folder / "note").read_text())
    assert evaluate(do="well")[0].error is None
    assert "cannot import model:other" in evaluator(function="model:other")()[0].error


def test_a_simulator_gets_the_environment_unchanged(evaluator, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", "/mine")
    monkeypatch.setattr(sys, "path", [*sys.path, "/ours"])
    _, folder = evaluator(command=["sh", "-c", "echo $PYTHONPATH"])()
    assert (folder / "stdout.log").read_text() == "/mine\n"


def test_what_a_call_leaves_running_ends_and_what_the_import_started_stays(evaluator, tmp_path):
    (tmp_path / "model.py").write_text(FUNCTIONS)
    evaluate = evaluator(function="model:simulate")
    first = evaluate(do="resident")[0].values
    assert evaluate(do="more")[0].values == {"a": 1, "b": 2, "c": 3}
    assert (evaluate(do="resident")[0].values, is_running(first["a"])) == (first, True)
    for do in ("litter", "zombie"):
        assert not psutil.pid_exists(int(evaluate(do=do)[0].values["a"]))


def test_a_wrapper_sees_its_detached_solver_end(evaluator):
    script = f"pid=$(sleep 0.1 >&2 & echo $!); while kill -0 $pid; do sleep 0.05; done; {RESULT}"
    assert evaluator(command=["sh", "-c", script], timeout=30)()[0].values == GOOD


@pytest.mark.parametrize("is_by_a_scheduler", [False, True])
def test_the_commands_of_a_trap_run_to_their_end(tmp_path, is_by_a_scheduler):
    clean_up = "seq 50000 && sleep 0.3 && echo done >> ../cleaned; exit"
    script = f"trap '{clean_up}' TERM; sleep 600 & echo $PPID $$ $! > ../pids; wait"
    pids = tmp_path / "pids"
    with closing(LocalPool(Evaluator(str(tmp_path), ["a"], ["sh", "-c", script]), 1)) as pool:
        pool.start({}, tmp_path / "0")
        wait_until(lambda: pids.exists() and pids.read_text())
        if is_by_a_scheduler:
            runner, *others = map(int, pids.read_text().split())
            for pid in others:
                os.kill(pid, signal.SIGTERM)
            wait_until(lambda: (tmp_path / "0" / "stdout.log").exists())
            os.kill(runner, signal.SIGTERM)
    assert (tmp_path / "cleaned").read_text() == "done\n"


def test_what_ignores_sigterm_is_killed():
    program = """
import subprocess, time
from hvarchive.study import processes
processes.GRACE_SECONDS = 0.1
child = subprocess.Popen(["sh", "-c", "trap '' TERM; echo; exec sleep 30"], stdout=-1)
child.stdout.readline()
processes.end_descendants(child, time.sleep, False)
print(child.returncode)
"""
    assert subprocess.check_output([sys.executable, "-c", program], timeout=60) == b"-9\n"


def test_descendants_are_found_on_a_kernel_that_lists_no_children():
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as child:
        assert child.pid in processes._children_of_everyone()[os.getpid()]


def test_evaluations_under_way_have_different_slots(tmp_path):
    script = "echo a = $HVARCHIVE_SLOT; [ {stop} = false ] || kill -9 $PPID"
    with closing(LocalPool(Evaluator(str(tmp_path), ["a"], ["sh", "-c", script]), 3)) as pool:
        for stops, expected in [((0, 1, 0), [0, 2]), ((0, 0, 0), [0, 1, 2])]:
            for number, stop in enumerate(stops):
                pool.start({"stop": bool(stop)}, tmp_path / str(number))
            answers = [pool.wait(60)[1] for _ in stops]
            assert sorted(each.values["a"] for each in answers if each.values) == expected


def test_a_task_that_dask_runs_again_gets_a_folder_of_its_own(tmp_path):
    from distributed import Client, LocalCluster

    script = f"""mkdir lock || exit 3
        if mkdir ../first; then sleep 600; fi; sleep 0.5; rmdir lock && {RESULT}"""
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=False,
            host="127.0.0.1",
            protocol="tcp",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
        closing(DaskPool(Evaluator(str(tmp_path), ["a"], ["sh", "-c", script]), 1, client)) as pool,
    ):
        pool.start({}, tmp_path / "0")
        wait_until((tmp_path / "first").exists, 60)
        [busy] = [worker for worker, tasks in client.processing().items() if tasks]
        client.sync(cluster.scheduler.remove_worker, busy, stimulus_id="lost")
        folder, answer = pool.wait(60)
    assert (answer.error, answer.values) == (None, GOOD)
    assert (folder / "stdout.log").exists()
