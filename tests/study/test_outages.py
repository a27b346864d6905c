"""Failures that are not the designs' fault, and those that are."""

import math
import shutil
from pathlib import Path

import pytest

from hvarchive.study.outage import LONGEST_STREAK, PROBES, SHORTEST_STREAK, OutageCheck, Suspect
from tests.study.conftest import read_front, read_log
from tests.support.daemon import run_command

FIXTURE = Path(__file__).parents[1] / "fixtures" / "second-release" / "study"
DOWN_BETWEEN = """
runs=$(wc -l < started)
if [ $runs -gt %d ] && [ $runs -le %d ]; then echo "no licence" >&2; exit 1; fi
"""


def counts(study):
    status = study.client.status()
    return status.received, status.counts["invalid"]


@pytest.mark.parametrize("workers", [1, 4])
def test_an_outage_stops_the_run_and_costs_nothing(joined, workers):
    joined.simulate(DOWN_BETWEEN % (20, 10_000))
    flags = ["--evaluations", 60, "--window", 25, "--workers", workers]
    printed = joined.run(*flags, code=1)
    assert "no licence" in printed
    assert "the simulator is at fault" in printed
    assert "converged" not in printed
    # A run may count the starts of later ones, so a failure may come before the last success.
    received, failed = counts(joined)
    assert 20 - workers < received - failed <= 20
    assert failed < workers
    assert len(joined.lines("started")) <= 20 + LONGEST_STREAK + PROBES + workers
    assert len(read_front(next(joined.data.glob("*/front.csv")))) == joined.client.status().size
    joined.simulate("")
    joined.run("--evaluations", 30)
    assert counts(joined) == (30, failed)


def test_an_outage_that_passes_is_retracted_and_the_run_goes_on(joined):
    joined.simulate(DOWN_BETWEEN % (12, 12 + SHORTEST_STREAK))
    assert "That was an outage" in joined.run("--evaluations", 25)
    assert counts(joined) == (25, 0)


def test_an_outage_at_the_end_of_the_budget_is_found(joined):
    joined.simulate(DOWN_BETWEEN % (7, 10_000))
    joined.run("--evaluations", 10, code=1)
    assert counts(joined) == (7, 0)


def test_designs_that_fail_in_a_row_are_blamed_once(joined):
    joined.simulate(
        '[ "$(wc -l < started)" -gt 6 ] && ! head -6 started | grep -qxF -- "$1" && exit 1'
    )
    assert "the designs are to blame" in joined.run("--evaluations", 10)
    assert (counts(joined), len(joined.lines("started"))) == ((10, 4), 12)
    joined.run("--evaluations", 10)
    assert len(joined.lines("started")) == 12


def test_an_outage_does_not_use_up_a_finite_space(joined):
    joined.edit("low = 0, high = 1", "choices = [0.25, 0.5]")
    joined.simulate(DOWN_BETWEEN % (14, 10_000))
    joined.run("--evaluations", 100, code=1)
    joined.simulate("")
    assert "Every possible design has been tried" in joined.run("--evaluations", 100)
    assert counts(joined) == (18, 0)


@pytest.mark.parametrize("budget", [2, 50])
def test_the_same_line_works_after_a_repair(joined, budget):
    joined.simulate("exit 3")
    assert "exit code 3" in joined.run("--evaluations", budget, code=1)
    joined.simulate("")
    joined.run("--evaluations", 2)
    assert counts(joined) == (2, 0)


def test_a_formula_that_never_has_a_value_stops_the_run_and_keeps_the_results(joined):
    joined.edit("[evaluate]", '[results]\nloss = { formula = "log(-cost - 1)" }\n[evaluate]')
    joined.edit('cost = "min"', 'loss = "min"')
    assert "formula of loss" in joined.run("--evaluations", 50, code=1)
    joined.edit("-cost - 1", "cost + 1")
    joined.run("--evaluations", 10)
    assert (counts(joined)[1], len(joined.lines("started"))) == (0, counts(joined)[0])


def test_retries_repeat_a_run_in_a_new_folder(joined):
    joined.edit("[evaluate]", "[evaluate]\nretries = 2")
    joined.simulate("""
        [ -e "$OLDPWD/litter" ] && exit 9
        touch "$OLDPWD/litter"
        echo "$1 $2" >> tries
        [ "$(grep -cxF -- "$1 $2" tries)" -lt 3 ] && exit 1
    """)
    assert "a run is repeated" in joined.run("--evaluations", 4)
    assert (counts(joined), len(joined.lines("started"))) == ((4, 0), 12)


def test_retry_failed_runs_each_failure_once_more(joined):
    joined.simulate("[ $(($(wc -l < started) % 3)) = 2 ] && exit 1")
    joined.run("--evaluations", 9)
    failed = joined.lines("started")[1::3]
    joined.simulate("")
    assert "3 failed designs will be run again" in joined.run("--retry-failed")
    assert (counts(joined), joined.lines("started")[9:]) == ((9, 0), failed)


def test_quick_crashes_among_slow_successes_are_no_streak():
    check = OutageCheck([], 50, 50, list)
    for rank in range(0, 400, 2):
        check.failed(rank, Suspect(rank, {}))
    assert not check.is_open
    for rank in range(401, 401 + LONGEST_STREAK):
        check.failed(rank, Suspect(rank, {}))
    assert [each.id for each in check.suspects()] == list(range(401, 401 + LONGEST_STREAK))


def test_a_study_of_the_second_release_goes_on(study):
    """It has 20 results and then 8 failures of an outage, and was narrowed to x >= 0.2 since."""
    shutil.copytree(FIXTURE, study.folder, dirs_exist_ok=True)
    before = read_log(study.data)
    assert run_command("list", "--data-dir", study.data).stdout.count("default") == 1
    study.simulate('echo "{\\"cost\\": $1, \\"gain\\": $2, \\"load\\": $2}"; exit')
    assert "8 failures, which are retracted" in study.run("--evaluations", 28, "--workers", 1)
    log = read_log(study.data)
    assert (log.points[:20] == before.points[:20]).all()
    assert (list(log.outcomes).count("retracted"), len(log)) == (8, 36)
    assert min(float(row["x"]) for row in read_front(study.data / "front.csv")) >= 0.2


def test_the_streak_with_which_a_killed_run_ended_is_checked(joined):
    joined.run("--evaluations", 6)
    failures = [{"x": x / 8, "n": 1, "error": "down", "stderr": ""} for x in range(4)]
    joined.client.push([[math.nan] * 2] * 4, failures)
    assert "That was an outage" in joined.run("--evaluations", 10)
    assert counts(joined) == (10, 0)


def test_an_outage_before_the_first_success_is_found(joined):
    joined.simulate(DOWN_BETWEEN % (0, 8))
    assert "That was an outage" in joined.run("--evaluations", 12)
    assert counts(joined) == (12, 0)


def test_many_failures_between_successes_end_with_their_reason_and_a_remedy(joined):
    joined.simulate('[ $(($(wc -l < started) % 2)) = 1 ] && echo "no licence" >&2 && exit 1')
    printed = joined.run("--evaluations", 12)
    assert "no licence" in printed
    assert "6 of this run's evaluations failed" in printed
