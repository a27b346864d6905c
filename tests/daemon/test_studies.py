"""A study in the daemon: its record, its leases, and putting a new question to its results."""

import copy
import math
import random

import moocore
import numpy as np
import pytest

from hvarchive.protocol.limits import LEASE_SECONDS, Limits
from hvarchive.protocol.operations import Role
from hvarchive.question.question import read_question
from tests.support.service import Bench

PLATE = {
    "variables": {"w": {"low": 1, "high": 5}, "d": {"low": 1, "high": 4}},
    "objectives": {"mass": "min", "sag": "min"},
    "constraints": {"stress": {"at_most": 250}},
}
# Each changes one table, and says in plain Python which rows it allows.
QUESTIONS = {
    "tighter": ({"constraints": {"stress": {"at_most": 40}}}, lambda r: r["stress"] <= 40),
    "two ends": (
        {"constraints": {"stress": {"at_least": 20, "at_most": 900}}},
        lambda r: 20 <= r["stress"] <= 900,
    ),
    "no limit": ({"constraints": {}}, lambda r: True),
    "late limit": ({"constraints": {"cost": {"at_most": 3}}}, lambda r: r.get("cost", 9) <= 3),
    "new objective": ({"objectives": {"mass": "min", "cost": "min", "sag": "min"}}, None),
    "one dropped": ({"objectives": {"stress": "min", "w": "min"}}, None),
    "turned": ({"objectives": {"sag": "max", "mass": "max"}}, None),
    "formula": (
        {"results": {"sag": {"formula": "mass / d"}}, "objectives": {"sag": "min", "d": "min"}},
        None,
    ),
    "rule": ({"rules": {"flat": "d < w"}}, lambda r: r["stress"] <= 250 and r["d"] < r["w"]),
    "narrower": (
        {"variables": {"w": {"low": 1, "high": 5}, "d": {"low": 1, "high": 3, "step": 0.5}}},
        lambda r: r["stress"] <= 250 and r["d"] in (1, 1.5, 2, 2.5, 3),
    ),
}


def plates(count):
    draw, rows = random.Random(1), []
    for number in range(count):
        w, d = draw.uniform(1, 5), draw.randrange(4, 17) / 4
        row = {"w": w, "d": d, "mass": w * d, "sag": 1 / (w * d**3), "stress": 300 / (w * d * d)}
        rows.append(row | {"cost": 1 / w + d} if number % 3 else row)
    return rows


def study_with(rows, **context):
    bench = Bench({"default": {"names": ["mass", "sag"], "warmup": 5}}, **context)
    bench.ok("update_study", definition=PLATE, version=0)
    for row in rows:
        point, violation, payload = read_question(PLATE).judge(row, ["mass", "sag"])
        bench.ok("push", points=[point], violations=[list(violation.values)], payloads=[payload])
    return bench


def judge(bench, definition):
    return bench.ask("judge", definition=definition, version=bench.ok("study")["version"])


def log_of(bench):
    log = bench.ok("evaluations")
    return repr([log[name] for name in ("ids", "points", "violations", "constraints")]), log[
        "payloads"
    ]


def test_any_series_of_questions_gives_the_front_of_the_measurements_and_loses_none():
    rows = plates(90)
    bench = study_with(rows)
    bench.ok("retract", ids=[7])
    first = log_of(bench)
    for name in [*QUESTIONS, *random.Random(2).sample(list(QUESTIONS), len(QUESTIONS))]:
        tables, is_allowed = QUESTIONS[name]
        definition = PLATE | tables
        answer = judge(bench, definition)
        bench.restart()
        front = bench.ok("snapshot")
        names = front["status"]["names"]
        assert set(names) == set(definition["objectives"])
        known = [
            row | {"sag": row["mass"] / row["d"]} if name == "formula" else row for row in rows
        ]
        lacking = [
            at
            for at, row in enumerate(known)
            if not {*names, *definition["constraints"]} <= row.keys()
        ]
        is_allowed = is_allowed or (lambda r: r["stress"] <= 250)
        ids = [at for at, row in enumerate(known) if at not in (7, *lacking) and is_allowed(row)]
        points = np.array([[known[at][each] for each in names] for at in ids])
        maximise = [definition["objectives"][each] == "max" for each in names]
        is_best = moocore.is_nondominated(points, maximise=maximise)
        assert (front["ids"], front["points"]) == (
            np.array(ids)[is_best].tolist(),
            points[is_best].tolist(),
        ), name
        assert answer["set_aside"] == front["status"]["study"]["set_aside"] == len(lacking)
        assert front["status"]["received"] == 89
    judge(bench, PLATE)
    assert log_of(bench) == first


def test_points_of_other_programs_and_failures_survive_a_change_and_its_undoing():
    bench = study_with([])
    failure = {"w": 1, "d": 1, "error": "no licence", "stderr": ""}
    points = [[1, 9], [0, 0], [9, 1], [math.nan] * 2, [0, 0]]
    payloads = [None, "mine", [1, 2], failure, None]
    bench.ok("push", points=points, payloads=payloads, violations=[0, 2.5, 0, 0, math.nan])
    judge(bench, PLATE | {"objectives": {"mass": "min", "cost": "min"}})
    assert (bench.status()["size"], bench.status()["study"]["set_aside"]) == (0, 3)
    judge(bench, PLATE)
    log = bench.ok("evaluations")
    assert log["outcomes"] == ["accepted", "infeasible", "accepted", "invalid", "invalid"]
    assert (log["points"][:3], log["violations"][1]) == (points[:3], 2.5)
    assert (log["payloads"][2], log["payloads"][3]) == ({"payload as sent": [1, 2]}, failure)


def test_members_that_a_full_log_has_lost_are_judged_too():
    bench = study_with(plates(60), limits=Limits(log_bytes=2000))
    members = bench.ok("snapshot")
    assert set(members["ids"]) - set(bench.ok("evaluations")["ids"])
    judge(bench, PLATE | QUESTIONS["tighter"][0])
    pairs = zip(members["ids"], members["payloads"], strict=True)
    assert set(bench.ok("snapshot")["ids"]) >= {id_ for id_, p in pairs if p["stress"] <= 40}


def test_a_new_question_is_stored_whole_or_not_at_all():
    bench, wider = study_with(plates(200), turn_seconds=0), PLATE | QUESTIONS["new objective"][0]
    before = log_of(bench), bench.ok("snapshot")["ids"], bench.ok("study")
    bench.refuse_writes()
    assert judge(bench, wider)["error"]["code"] == "storage"
    bench.refuse_writes(False)
    for turns in range(100):
        assert (log_of(bench), bench.ok("snapshot")["ids"], bench.ok("study")) == before
        bench.send("judge", definition=wider, version=1)
        for _ in range(turns):
            bench.service.turn()
        bench.restart()
        if bench.status()["objectives"] == 3:
            break
    assert (turns > 5, bench.ok("study")["definition"]) == (True, wider)
    assert len(bench.ok("evaluations")["points"][0]) == len(bench.ok("snapshot")["points"][0]) == 3


@pytest.mark.parametrize(
    "tables",
    [
        {"objectives": 3},
        {"objectives": {}},
        {"variables": None},
        {"constraints": {"stress": {"at_most": "x"}}},
        {"rules": {"a": "open(w) < 1"}},
        {"results": {"a": {"formula": 1}}},
        {"archive": {"capacity": -1}},
        {"archive": {"reference": {"mass": 1}}},
        {"archive": 1},
    ],
)
def test_a_wrong_definition_changes_nothing(tables):
    bench = study_with(plates(5))
    before = copy.deepcopy(bench.status())
    assert judge(bench, PLATE | tables)["error"]["code"] == "input"
    assert bench.status() == before


def test_a_key_that_pushes_cannot_change_a_verdict():
    bench = study_with(plates(5))
    tighter = {"definition": PLATE | QUESTIONS["tighter"][0], "version": 1, "role": Role.PUSH}
    assert bench.ask("judge", **tighter)["error"]["code"] == "access"
    assert bench.ask("update_study", **tighter)["error"]["code"] == "input"
    assert bench.ask("update_study", excuse=[0], role=Role.PUSH)["error"]["code"] == "input"
    bench.ok("push", points=[[math.nan] * 2])
    bench.ok("update_study", excuse=[5], role=Role.PUSH)
    assert bench.status()["received"] == 5


def test_runs_share_a_budget_and_planned_designs_through_a_restart_and_a_lapse():
    def more(run, holds, **fields):
        return bench.ok("lease", run=run, holds=holds, wants_more=True, budget=8, **fields)

    bench = study_with(plates(5))
    bench.ok("update_study", join="a", workers=2, budget=8, queue=[{"w": 1}], suggest=[{"w": 2}])
    bench.ok("update_study", join="b", workers=2, budget=8)
    assert more("a", 0)["planned"] == [0, {"w": 1}]
    more("a", 1, taken=[0], designs=[{"w": 3}], running=[[{"w": 1}, 5.0]], seconds_left=9.0)
    granted = more("b", 0)
    assert (granted["granted"], granted["planned"]) == (True, None)
    assert (granted["designs"], more("b", 1)["granted"]) == ([{"w": 3}, {"w": 2}], False)
    assert "End them first" in judge(bench, PLATE | {"constraints": {}})["error"]["message"]
    bench.now += 2
    assert bench.status()["study"] == {
        "budget": 8,
        "seconds_left": 7,
        "runs": 2,
        "under_way": 3,
        "running": [{"run": "a", "design": {"w": 1}, "seconds": 7}],
        "queued": 1,
        "by_hand": 1,
        "set_aside": 0,
    }
    bench.restart()
    assert not more("b", 1)["granted"], "a run that is not heard from yet may have its workers busy"
    bench.now += LEASE_SECONDS
    assert more("b", 1)["planned"] == [0, {"w": 1}]
    bench.ok("reset")
    assert (bench.ok("study")["definition"], bench.ok("study")["planned"]) == (PLATE, [])
