"""A study whose question changes, and one whose designs come from the user."""

import json

import moocore
import numpy as np
import pandas as pd
import pytest

from tests.study.conftest import read_front
from tests.support.daemon import run_command, wait_until

REPORT = 'echo "cost = $1, gain = $2, heat = $(awk "BEGIN { print $2 * $1 }")"; exit'
LIMIT = "[constraints]\nheat = { at_most = 2 }\n[evaluate]"


def measured(study):
    log = study.client.evaluations()
    points = pd.DataFrame(log.points, columns=log.names)
    return points.combine_first(pd.DataFrame(log.payloads))


def front_ids(study):
    return sorted(study.client.snapshot().ids.tolist())


def best_ids(rows, **signs):
    points = rows[list(signs)].to_numpy(float) * list(signs.values())
    return rows.index[moocore.is_nondominated(points)].tolist()


@pytest.fixture
def begun(joined):
    joined.simulate(REPORT)
    joined.run("--evaluations", 25)
    return joined


def test_each_change_judges_the_stored_results_anew(begun):
    rows, original, first = measured(begun), begun.file.read_text(), front_ids(begun)
    rows["worth"] = rows.gain - 3 * rows.heat
    worth = 'worth = "max"\n[results]\nworth = { formula = "gain - 3 * heat" }'
    for old, new, allowed, signs in [
        ("[evaluate]", LIMIT, "heat <= 2", {"cost": 1, "gain": -1}),
        (
            "[evaluate]",
            '[rules]\nr = "n > 20 * x"\n[evaluate]',
            "n > 20 * x",
            {"cost": 1, "gain": -1},
        ),
        ("low = 0,", "low = 0.3,", "x >= 0.3", {"cost": 1, "gain": -1}),
        ('cost = "min"', 'cost = "max"', "x >= 0", {"cost": -1, "gain": -1}),
        (
            'gain = "max"',
            'gain = "max"\nheat = "max"',
            "x >= 0",
            {"cost": 1, "gain": -1, "heat": -1},
        ),
        ('gain = "max"', worth, "x >= 0", {"cost": 1, "worth": -1}),
        ('cost = "min"', 'x = "max"', "x >= 0", {"x": -1, "gain": -1}),
    ]:
        begun.file.write_text(original.replace(old, new))
        assert "25 stored evaluations were judged anew" in begun.run("--evaluations", 25)
        assert front_ids(begun) == best_ids(rows.query(allowed), **signs), new
    begun.file.write_text(original)
    begun.run("--evaluations", 25)
    assert (front_ids(begun), len(begun.lines("started"))) == (first, 25)
    folders = {path.name for path in next(begun.data.glob("*/folders")).iterdir()}
    assert folders >= {f"evaluation-{id_:06}" for id_ in first}


def test_rows_that_lack_a_number_are_set_aside_and_come_back(begun):
    first = front_ids(begun)
    begun.edit('gain = "max"', 'gain = "max"\nnoise = "min"')
    begun.simulate(f"echo noise = 1; {REPORT}")
    assert "25 of them lack a number" in begun.run("--evaluations", 28)
    assert min(front_ids(begun)) >= 25
    begun.edit('\nnoise = "min"', "")
    assert "set aside" not in begun.run("--evaluations", 28)
    assert front_ids(begun) == best_ids(measured(begun), cost=1, gain=-1)
    assert set(first) & set(front_ids(begun))


def test_a_run_follows_the_narrower_range_of_a_later_one(joined):
    joined.simulate("until [ -e go ]; do sleep 0.05; done")
    first = joined.launch("--evaluations", 12)
    wait_until(lambda: joined.lines("started"), 60)
    wait_until(lambda: joined.client.status().study["running"])
    [running] = joined.client.status().study["running"]
    assert running["design"]["x"] == float(joined.lines("started")[0])
    joined.edit("low = 0,", "low = 0.9,")
    joined.run("--evaluations", 0)
    (joined.folder / "go").touch()
    assert "This run follows it" in joined.finish(first)
    assert min(map(float, joined.lines("started")[1:])) >= 0.9


def test_rules_and_steps_cost_no_budget(joined):
    joined.edit("high = 1 }", "high = 1, step = 0.125 }\ny = [0, 1]\nz = [0, 1]")
    joined.edit("[objectives]", '[rules]\nmix = "x + y + z == 1"\nfew = "n < 9 * y"\n[objectives]')
    joined.run("--evaluations", 20)
    rows = measured(joined)
    assert (len(rows), len(joined.lines("started"))) == (20, 20)
    assert np.allclose(rows.x + rows.y + rows.z, 1, rtol=0, atol=1e-9)
    assert ((rows.n < 9 * rows.y) & (rows.x % 0.125 == 0)).all()


OLD = pd.DataFrame(
    {
        "N": [2.0, 9, 4, 12, 5, 20],
        "x [mm]": [0.25, 0.5, 0.125, 0.01, 0.75, 0.5],
        "cost": [0.25, 0.5, None, 0.01, 0.75, None],
        "gain": [2, 9, None, 12, 5, None],
        "heat": [0.5, 4.5, None, 0.12, None, None],
        "note": ["good", "hot", "run this", "too many", "no heat", "not allowed"],
    }
)
WRITERS = {
    "old.csv": lambda path: OLD.to_csv(path),
    "german.csv": lambda path: OLD.to_csv(path, sep=";", decimal=",", encoding="utf-16"),
    "old.xlsx": lambda path: OLD.to_excel(path, index=False),
    "old.parquet": OLD.to_parquet,
    "old.jsonl": lambda path: OLD.to_json(path, orient="records", lines=True),
}


@pytest.mark.parametrize("name", WRITERS)
def test_an_import_applies_the_study_and_can_be_repeated(joined, name):
    WRITERS[name](path := joined.folder / name)
    joined.edit("[evaluate]", LIMIT)
    joined.simulate(REPORT)
    printed = joined.run("--import", path)
    for words in ("'x [mm]' as x", "4 stored with results", "1 miss a constraint", "has no heat"):
        assert words in printed
    log = joined.client.evaluations()
    assert list(log.outcomes) == ["accepted", "infeasible", "infeasible", "invalid", "accepted"]
    assert [log.payloads[0][key] for key in ("x", "n", "note")] == [0.25, 2, "good"]
    assert type(log.payloads[0]["n"]) is int
    assert "5 in the study already" in joined.run("--import", path)
    assert (joined.lines("started"), joined.client.status().received) == (["0.125"], 5)


def test_a_completed_row_takes_the_place_of_one_that_was_set_aside(joined):
    (path := joined.folder / "old.csv").write_text("x,n,cost\n0.5,2,0.5\n")
    joined.run("--import", path)
    path.write_text("x,n,cost,gain\n0.5,2,0.5,2\n")
    joined.run("--import", path)
    status = joined.client.status()
    assert (status.received, status.size, status.study["set_aside"]) == (1, 1, 0)
    path.write_text("x,n,cost,gain\n0.5,2,0.5,3\n")
    assert "`hvarchive retract 1" in joined.run("--import", path)


@pytest.mark.parametrize("name", ["log.csv", "log.jsonl", "log.parquet", "front.csv"])
def test_our_own_exports_are_imported(begun, daemon, name):
    path, flags = begun.folder / name, ["--connect", daemon.endpoint]
    whole = ["--all"] * name.startswith("log")
    run_command("export", *whole, "-o", path, *flags, "--archive", begun.client.archive)
    begun.edit("[evaluate]", LIMIT)
    begun.run("--evaluations", 0)
    begun.run("--import", path, "--archive", copy := f"{begun.client.archive}-copy")
    with daemon.client(copy) as client:
        copied = client.snapshot()
    mine = begun.client.snapshot()
    expected = sorted(map(json.dumps, mine.payloads))
    assert sorted(map(json.dumps, copied.payloads)) == expected or not whole
    assert copied.status.counts["invalid"] == 0 < len(copied)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("n,cost,gain\n1,2,3\n", "no column for the variable x"),
        ("x,n,values_0,values_1\n1,1,2,3\n", "but numbers under values_0, values_1"),
        ("x,n,cost,gain\n1,1,2,3\n1,2\n", "save the table alone"),
        ("x,n,costs,gain\n1,1,2,3\n", "has no column cost, but has costs"),
        ("x,n,cost,gain\n1,1,2,3\n1,2,5 kg,3\n", "line 3: '5 kg' in column cost"),
        ("x,n,cost,gain\n1,1,2,3\nwide,2,5,3\n", "line 3: 'wide' in column x"),
    ],
)
def test_a_faulty_table_stores_nothing(study, text, words):
    (path := study.folder / "old.csv").write_text(text)
    assert words in study.run("--import", path, code=2)
    assert not study.data.exists()


@pytest.mark.parametrize("name", ["todo.csv", "todo.jsonl", "todo.parquet"])
def test_a_laboratory_works_with_no_simulator(joined, name):
    text = joined.file.read_text().partition("[evaluate]")[0]
    joined.file.write_text(text.replace("[obj", 'alloy.choices = ["6061", "=A", "1.10"]\n[obj'))
    assert "--suggest" in joined.run("--evaluations", 5, code=2)
    todo = joined.folder / name
    read, write = {
        ".csv": (pd.read_csv, lambda rows: rows.to_csv(todo, index=False)),
        ".jsonl": (
            lambda path: pd.read_json(path, lines=True),
            lambda rows: rows.to_json(todo, orient="records", lines=True),
        ),
        ".parquet": (pd.read_parquet, lambda rows: rows.to_parquet(todo)),
    }[todo.suffix]
    joined.run("--suggest", 6, "-o", todo)
    rows = read(todo)
    assert (list(rows), len(rows)) == (["x", "n", "alloy", "cost", "gain"], 6)
    rows["x"] = rows.x.round(2)
    rows.loc[:3, "cost"], rows.loc[:3, "gain"] = rows.x, rows.n
    write(rows)
    assert "not overwritten" in joined.run("--suggest", 3, "-o", todo, code=2)
    printed = joined.run("--import", todo, "--suggest", 9, "--evaluations", 9, "-o", todo)
    assert "4 stored with results, 2 still being tried by hand" in printed
    assert len(read(todo)) == 3
    status = joined.client.status()
    assert (status.received, status.counts["infeasible"], status.study["by_hand"]) == (4, 0, 5)
    joined.run("--suggest", 0, "-o", todo)
    assert len(read(todo).drop_duplicates()) == 5
    assert "payload" not in read_front(next(joined.data.glob("*/front.csv")))[0]


def test_a_failed_experiment_ends_its_suggestion(joined):
    joined.run("--suggest", 1, "-o", todo := joined.folder / "todo.csv")
    todo.write_text(todo.read_text().replace(",,", ",failed,"))
    assert "1 stored as failed" in joined.run("--import", todo)
    status = joined.client.status()
    assert (status.counts["invalid"], status.study["by_hand"], joined.lines("started")) == (
        1,
        0,
        [],
    )


@pytest.mark.parametrize(
    ("row", "flags"),
    [
        ("0.5,2,1.5 kg,2,", ["--suggest", 1]),
        (",2,1.5,2,", ["--suggest", 1]),
        ("0.5,2,,,ordered", ["--suggest", 1]),
        ("{design},1.5,2,", ["--evaluations", 0]),
    ],
)
def test_a_sheet_with_entries_that_the_study_lacks_is_not_overwritten(joined, row, flags):
    joined.run("--suggest", 1, "-o", todo := joined.folder / "todo.csv")
    design = todo.read_text().splitlines()[1].removesuffix(",,")
    todo.write_text(text := f"x,n,cost,gain,note\n{row.format(design=design)}\n")
    assert "another file" in joined.run(*flags, "-o", todo, code=2)
    assert todo.read_text() == text


def test_retracted_rows_stay_out_and_the_line_that_is_shown_brings_them_back(joined):
    (path := joined.folder / "old.csv").write_text("x,n,cost,gain\n0.5,2,0.5,2\n0.7,3,0.7,3\n")
    joined.run("--import", path)
    joined.client.retract(worker="import of old.csv")
    printed = joined.run("--import", path)
    assert "2 retracted earlier" in printed
    assert run_command(*printed.split("`")[1].split()[1:]).returncode == 0
    assert front_ids(joined) == [0, 1]


def test_results_that_were_measured_apart_are_joined(joined):
    for text in ("x,n,cost\n0.5,2,0.5\n", "x,n,gain\n0.5,2,2\n"):
        (path := joined.folder / "old.csv").write_text(text)
        joined.run("--import", path)
    assert joined.client.snapshot().points.tolist() == [[0.5, 2]]
    assert joined.client.status().received == 1


def test_the_study_file_wins_over_a_rebuild_with_other_directions(begun):
    first = front_ids(begun)
    begun.client.rebuild(maximize=[True, True], reference="follow")
    assert "against the study file" in begun.run("--evaluations", 25)
    assert front_ids(begun) == first


def test_a_failure_of_one_number_keeps_the_others_in_any_capitals(joined):
    joined.edit("[evaluate]", LIMIT)
    heat = "$([ $2 -gt 5 ] && echo nan || echo 1)"
    joined.simulate(f'echo "cost = $1, gain = $2, NOISE = 3, heat = {heat}"; exit')
    joined.run("--evaluations", 8)
    assert joined.client.status().counts["invalid"]
    joined.edit("heat = { at_most = 2 }", "noise = { at_most = 4 }")
    joined.run("--evaluations", 8)
    assert joined.client.status().counts["invalid"] == 0
    assert "error" not in read_front(next(joined.data.glob("*/front.csv")))[0]
