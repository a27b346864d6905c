"""The study file, and what a mistake in it is answered with."""

import pytest

from hvarchive.cli.commands.optimize import parse_duration
from hvarchive.errors import InputError
from hvarchive.study.definition import read_study
from hvarchive.study.reading.evaluate_table import check_program

COMMAND = 'command = ["sh", "{study_folder}/simulate.sh", "{x}", "{n}"]'


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_windows_saves_it(study, encoding):
    text = study.file.read_text().replace("cost", '"Größe"')
    study.file.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert read_study(study.file).question.objectives == {"Größe": False, "gain": True}


def test_violations_add_up(study):
    limits = "stress = { at_most = 250 }\nratio = { at_least = 1, at_most = 2 }"
    study.edit("[evaluate]", f"[constraints]\n{limits}\ncost = {{ at_most = 3 }}\n[evaluate]")
    read = read_study(study.file)
    assert read.simulation.evaluator.wanted == ["cost", "gain", "stress", "ratio"]

    def violation(**results):
        return read.question.judge({"x": 1, "n": 1, "gain": 1} | results, ["cost"]).violation

    assert violation(stress=250, ratio=1, cost=3) == 0
    assert violation(stress=260, ratio=0.5, cost=5) == 12.5
    assert violation(stress=260, ratio=0.5, cost=5).values.tolist() == [10, 0.5, -1.5, 2]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[objectives]", "[objective]", ["'objective'", "Did you mean 'objectives'"]),
        ('cost = "min"\ngain = "max"', "", ["[objectives] is missing", 'mass = "min"']),
        ('"max"', '"most"', ["gain in [objectives]", '"min" or "max"']),
        ('"max"', "\u201cmax\u201d", ["line 8", "straight quotes"]),
        ('gain = "max"', 'cost = "max"', ["line 8", "only once"]),
        ("{study_folder}/simulate", "C:\\Users\\simulate", ["forward slashes"]),
        ("high = 1 ", "hi = 1 ", ["'x'", "'hi'", "high"]),
        ("x = {", "error = {", ["error in [variables] is reserved"]),
        ("[evaluate]", "[constraints]\nx = { at_most = 2 }\n[evaluate]", ["x in [con", "[rules]"]),
        ("[evaluate]", '[rules]\nodd = "x > 2 * n"\n[evaluate]', ["odd"]),
        ("[evaluate]", '[rules]\nodd = "__import__(x) > 0"\n[evaluate]', ["odd"]),
        (COMMAND, f"{COMMAND}\nretries = true", ["retries in [evaluate]", "whole number"]),
        ("\n[variables]", "workers = 4\n[variables]", ["--workers"]),
        ("\n[variables]", "timeout = 4\n[variables]", ["'timeout'", "under [evaluate]"]),
        ("[evaluate]", "[constraints]\ns = 250\n[evaluate]", ["s in [constraints]", "at_most"]),
        ("[evaluate]", "[constraints]\ns = { max = 2 }\n[evaluate]", ["'max'", "at_most"]),
        ("[evaluate]", '[constraints]\ns = { at_most = "2" }\n[evaluate]', ["without quotes"]),
        ("[evaluate]", "[constraints]\ns = { at_most = 1, at_least = 2 }\n[evaluate]", ["Swap"]),
        ("[evaluate]", "[archive]\nreference = [1]\n[evaluate]", ["[archive]", "reference"]),
        (COMMAND, 'command = "sh simulate.sh"', ["command in [evaluate]", "a list"]),
        (COMMAND, "timeout = 1", ["either a command or a function"]),
        (COMMAND, 'function = "beam.py:run"', ["function in [evaluate]", '"beam:simulate"']),
        (COMMAND, f'{COMMAND}\ntimeout = "1h"', ["timeout in [evaluate]", "seconds"]),
        (COMMAND, f"{COMMAND}\ntime_out = 1", ["Did you mean 'timeout'"]),
        (COMMAND, f'{COMMAND}\nresults = "../out"', ["results in [evaluate]", "folder"]),
        (COMMAND, f'{COMMAND}\ntemplate = "none.inp"', ["none.inp", "No such file"]),
        (COMMAND, f"{COMMAND}\nkeep_folders = true", ['"all" or "none"']),
        (COMMAND, f'{COMMAND}\nfolder = "case"', ["case", "No such file"]),
        (COMMAND, f'{COMMAND}\nfolder = "study.toml"', ["Not a directory"]),
        (COMMAND, f"{COMMAND}\nfolder = 1", ["folder in [evaluate]"]),
        (COMMAND, f'{COMMAND}\nstdin = "simulate.sh"', ["stdin in [evaluate]", "template"]),
        (COMMAND, f"{COMMAND}\nexit_codes = [-1]", ["exit_codes", "0 to 255"]),
        (COMMAND, 'function = "a:b"\nexit_codes = [1]', ["exit_codes", "for a command"]),
        (COMMAND, 'command = ["./simulate.sh"]\nfolder = "."', ["chmod +x"]),
        (COMMAND, 'command = ["simulate.sh"]\nfolder = "."', ['"./simulate.sh"']),
        ("{study_folder}", "{studyfolder}", ["Did you mean {study_folder}", "{{studyfolder}}"]),
        ('"{x}"', '"{x:d}"', ["{x} a format", "d for integers"]),
        ('"sh"', '"no-such-solver"', ["'no-such-solver'", "spelling"]),
        ('"sh"', '"sh -e"', ["no shell"]),
        ('"sh"', '"./simulate.sh"', ['write "{study_folder}/simulate.sh"']),
        ('"sh", ', "", ["chmod +x"]),
    ],
)
def test_a_mistake_is_answered_with_its_key_and_a_remedy(study, old, new, words):
    study.edit(old, new)
    with pytest.raises(InputError) as raised:
        check_program(read_study(study.file).simulation.evaluator)
    assert [word for word in words if word not in str(raised.value)] == [], raised.value


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ("a = 3", ["a in [results]", "column"]),
        ("a = { file = 'out' }", ["a in [results]", "pattern"]),
        ("a = { file = 'out', formula = '1' }", ["a in [results]"]),
        ("a = { patern = 'a' }", ["Did you mean 'pattern'"]),
        ("a = { pattern = 'a = .*' }", ["0 groups", "needs one"]),
        ("a = { pattern = '(a|b) = (.*)' }", ["2 groups", "(?:...)"]),
        ("a = { pattern = 'v( = (.*)' }", ["no regular expression"]),
        ("a = { pattern = 3 }", ["no regular expression"]),
        (r'a = { pattern = "a (\S+)" }', ["single quotes"]),
        ("a = { column = 0 }", ["position from 1"]),
        ("a = { file = '/out', column = 1 }", ["file of a", "evaluation's folder"]),
        ("x = { column = 1 }", ["x is in [variables]"]),
        ("stderr = { column = 1 }", ["stderr in [results] is reserved"]),
        ("a = { formula = 'open(1)' }", ["formula of a", "no function"]),
        ("a = { formula = '2 * a' }", ["a needs a"]),
        ("a = { formula = 'b' }\nb = { formula = 'a + 1' }", ["a needs b needs a"]),
        ("a = { formula = '2 * X' }", ["Did you mean x", "`X`"]),
        ("a = { formula = 'lfit' }\nlift = { column = 1 }", ["Did you mean lift"]),
        ("a = { formula = '2 * alloy' }", ["alloy", "not all numbers"]),
    ],
)
def test_a_mistake_in_the_results(study, entries, words):
    study.edit("[objectives]", f"alloy.choices = ['steel']\n[results]\n{entries}\n[objectives]")
    with pytest.raises(InputError) as raised:
        read_study(study.file)
    assert [word for word in words if word not in str(raised.value)] == [], raised.value


def test_formulas_use_variables_results_and_each_other(study):
    entries = """
        cost = { formula = "load1 * x + `X`" }
        load1 = { formula = "load2 / n" }
        spare = { formula = "1 / (n - 2)" }
        unknown = { formula = "other" }
    """
    study.edit("[evaluate]", f"[results]{entries}[evaluate]")
    read = read_study(study.file)
    assert sorted(read.simulation.evaluator.wanted) == ["X", "gain", "load2"]
    derived = read.question.formulas.derive({"x": 0.5, "n": 2, "load2": 6, "X": 1})
    assert derived == {"load1": 3, "cost": 2.5}


def test_numbers_in_a_command_keep_their_spelling(study):
    words = "2024.10, 1e3,+5, 0x1F, 1_000, -0.50, # 7, 'a\n '[1.10]', \"\\\" 1.10,\", 1.10"
    study.edit('"{x}", "{n}"', words)
    expected = ["2024.10", "1e3", "+5", "0x1F", "1000", "-0.50", "[1.10]", '" 1.10,', "1.10"]
    assert read_study(study.file).simulation.evaluator.command[2:] == expected


def test_time_limits():
    texts = ["90", "1.5 h", "10min", "2d", "1h 30m", "100:00:01"]
    assert list(map(parse_duration, texts)) == [90, 5400, 600, 172_800, 5400, 360_001]
    for text in ("", "-1", "10:00", "1 week", "5ms"):
        with pytest.raises(InputError, match="--time-limit"):
            parse_duration(text)
