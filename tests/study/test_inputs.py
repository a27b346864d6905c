"""What reaches a simulator: placeholders, templates and folders, and the warnings about them."""

import os
import subprocess
from array import array

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hvarchive.errors import InputError
from hvarchive.study.definition import read_study
from hvarchive.study.evaluation.inputs import prepare
from hvarchive.study.evaluation.placeholders import fill, spell
from hvarchive.study.reading import input_files
from hvarchive.study.watch import SAME_RESULTS, Watch

VALUES = {"w": 0.1 + 0.2, "n": 3, "flag": True, "wall thickness": 1e-7, "text": "{n} $(date)"}


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        ("{w} {n} {flag} {wall thickness}", "0.30000000000000004 3 true 1e-07"),
        ("{w:8.3f}|{n:03d}|{flag:>5}", "   0.300|003| true"),
        ('{"a":{"b":{n}}}', '{"a":{"b":3}}'),
        ("{{n}} {{other}} {other} {} {{ }} ${HOME}", "{n} {other} {other} {} {{ }} ${HOME}"),
        ("{text}", "{n} $(date)"),
        ("{n} {N} ${N} ${{n}} {2*{n}} {{ n }} {n: 1.5}", "3 {N} ${N} ${n} {2*3} {{ n }} {n: 1.5}"),
    ],
)
@pytest.mark.parametrize("loosely", [False, True])
def test_placeholders(text, filled, loosely):
    assert fill(text, VALUES, loosely) == filled


def test_loose_placeholders():
    text = "{ n }|{W:.1f}|{n=1.0}|{ n = -2e3 }|{n: .1e}|{n:%.1f}|{n:0>2d}|${n}|$${n}"
    assert fill(text, VALUES) == "3|0.3|3|3| 3.0e+00|3.0|03|3|$3"
    assert fill(text, VALUES, loosely=False) == text.replace("${n}", "$3")


@given(st.floats(-1e300, 1e300))
def test_a_number_fits_in_twenty_characters(value):
    short = float(f"{value:.12e}")
    assert (len(spell(short)) <= 20, float(spell(short))) == (True, short)
    assert float(spell(value)[:20]) == pytest.approx(value, rel=1e-12, abs=0)


def with_deck(study, text):
    (study.folder / "deck.template").write_bytes(text.encode() if isinstance(text, str) else text)
    study.edit(', "{x}", "{n}"]', ']\ntemplate = "deck.template"')


def watching(study):
    warnings = []
    read = read_study(study.file)
    return Watch(read.question, read.simulation.evaluator, warnings.append), warnings


def prepared(study):
    folder = study.folder / "evaluation"
    prepare(
        folder,
        read_study(study.file, study.folder / "case" / "data").simulation.evaluator,
        {"x": 0.5},
    )
    return folder


@pytest.mark.parametrize(
    ("deck", "warning"),
    [
        ("{x} {n} mesh {fine} { size x; } {print x} ${X} {{x}} {2*{x}}", None),
        ("{ x } {N}", "filled in: { x } as x, {N} as n."),
        ("{x} {n} {1*x} {X} {x:.3q} {{ x }}", "left as they are: {1*x}, {X}, {x:.3q}, {{ x }}."),
        ("{x} {n} { {x} * n }", "left as they are: { \u2026 * n }"),
        ("{x} @n@", "no placeholder for n"),
        ("$x $n", "the template deck has no placeholder"),
        (b"\0\1{x}", "the template deck is binary"),
    ],
)
def test_doubtful_placeholders_are_named(study, deck, warning):
    with_deck(study, deck)
    assert [warning in each for each in watching(study)[1]] == [True] * bool(warning)


def test_a_near_miss_in_a_template_is_refused(study):
    with_deck(study, "{study_foldr}")
    with pytest.raises(InputError, match=r"template deck .* Did you mean \{study_folder\}"):
        read_study(study.file)


@pytest.mark.parametrize("word", ["<", "<orders", "2>&1", "|"])
def test_a_redirection_gets_the_hint_that_there_is_no_shell(study, word):
    study.edit('"{n}"', f'"{{n}}", "{word}"')
    assert "there is no shell" in watching(study)[1][0]


@pytest.mark.parametrize(
    ("deck", "x", "warning"),
    [
        ("{x:.0f} {n}", 0.26, "{x:.0f} writes 0.26 as 0"),
        ("{x:.1e} {n}", 0.267, "Give x a `step`"),
        ("{x:4.3f} {n}", 0.5, "too wide"),
        ("{x:.1f} {n:3d}", 0.5, None),
        ("{x:.6f} {n:.0f}", 0.1234567, None),
        ("{x:.0f} {x} {n}", 0.26, None),
    ],
)
def test_a_format_that_changes_the_design_is_named_once(study, deck, x, warning):
    with_deck(study, deck)
    watch, warnings = watching(study)
    for _ in range(2):
        watch.started({"x": x, "n": 3})
    assert [warning in each for each in warnings] == [True] * bool(warning)


@pytest.mark.parametrize("slope", [0, 1])
def test_first_designs_with_one_result_are_named_once(study, slope):
    watch, warnings = watching(study)
    for step in range(2 * SAME_RESULTS):
        watch.succeeded({"cost": 7 + slope * step, "gain": step})
    assert ["same result: cost = 7." in each for each in warnings] == [True] * (not slope)


@pytest.mark.parametrize(
    ("other", "value", "is_named"),
    [
        *((other, 2, True) for other in ("Final cost", "Converged: cost", "cost [EUR]", "COST")),
        *((other, 2, False) for other in ("cost 2", "cost of steel", "overcost")),
        ("Final cost", 1, False),
    ],
)
def test_another_line_that_may_be_the_result_is_named_once(study, other, value, is_named):
    watch, warnings = watching(study)
    for step in range(2):
        watch.succeeded({"cost": 1, "gain": step, other: value})
    assert [f"also reports {other!r} as 2" in each for each in warnings] == [True] * is_named


@pytest.mark.parametrize(
    ("data", "copy"),
    [
        (array("h", range(1, 100)).tobytes(), None),
        (array("h", range(40, 120)).tobytes(), None),
        (b"\xff\xfe\1\0{\0x\0}\0", None),
        (bytes(range(256)) + b"{x}{{x}}", None),
        ("µ {x}".encode("utf-16"), "µ 0.5".encode()),
        ("a {x}".encode("utf-16-le"), b"a 0.5"),
    ],
)
def test_a_binary_template_is_not_taken_for_utf_16(study, data, copy):
    with_deck(study, data)
    assert (prepared(study) / "deck").read_bytes() == (copy or data)


def test_a_folder_is_copied_whole_but_for_old_results_and_data_folders(study):
    case = study.folder / "case"
    files = {
        "system/size.template": b"{x}",
        "system/size": b"from a run by hand",
        "run.template": b"#!/bin/sh\necho {x}; bin/tool",
        "bin/tool": b"#!/bin/sh\necho {x}",
        "mesh": bytes(range(256)),
        **dict.fromkeys(["out/table", "stdout.log", "data/front.csv", "other/study.lock"], b"9"),
    }
    for name, data in files.items():
        (case / name).parent.mkdir(parents=True, exist_ok=True)
        (case / name).write_bytes(data)
        (case / name).chmod(0o755 if data.startswith(b"#!") else 0o444)
    links = {"inner": case / "system/size", "outer": "../simulate.sh", "up": "..", "loop": "loop"}
    for name, target in links.items():
        (case / name).symlink_to(target)
    os.mkfifo(case / "pipe")
    study.edit("[evaluate]", "[results]\na = { file = './out/table', column = 1 }\n[evaluate]")
    study.edit("[evaluate]", "[evaluate]\nfolder = 'case'")
    folder = prepared(study)
    expected = {"design.json", "system", "run", "bin", "mesh", "out", *links}
    assert {path.name for path in folder.iterdir()} == expected
    assert subprocess.check_output("./run", cwd=folder) == b"0.5\n{x}\n"
    assert ((folder / "mesh").read_bytes(), (folder / "inner").read_text()) == (
        files["mesh"],
        "0.5",
    )
    assert (folder / "outer").samefile(study.folder / "simulate.sh")
    assert not list((folder / "out").iterdir())


def test_a_folder_has_a_bound(study, monkeypatch):
    monkeypatch.setattr(input_files, "MOST_FILES", 1)
    study.edit("[evaluate]", "[evaluate]\nfolder = '.'")
    with pytest.raises(InputError, match="symbolic link"):
        read_study(study.file)
