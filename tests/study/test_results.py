"""Finding the numbers in what a simulator wrote."""

import json

import numpy as np
import pytest

from hvarchive.study.evaluation.job import EvaluationError, Evaluator
from hvarchive.study.evaluation.results import collector, places
from hvarchive.study.evaluation.results.numbers import MOST_NAMES, read_value

GOOD = {"a": 1, "b": 2}
POLAR = """
 Calculated polar for: NACA 2412
 1 1 Reynolds number fixed          Mach number fixed
 Mach =   0.000     Re =     1.000 e 6     Ncrit =   9.000  9.000

   alpha    CL        CD
  ------ -------- ---------
"""


@pytest.fixture(params=["stdout", "file"])
def read(request, tmp_path):
    """Give a function from a simulator's output to its values."""

    def values(data, wanted=("a", "b"), **entries):
        data = data.encode() if isinstance(data, str) else data
        file = "out" if values.is_file else "stdout.log"
        entries = {name: entry | {"file": file} for name, entry in entries.items()}
        results = file if values.is_file else None
        evaluator = Evaluator("", list(wanted), ["solver"], results=results, places=entries)
        collecting = collector.Collector(evaluator, {"x": 0.5, "B": 7})
        (tmp_path / "out").write_bytes(data)
        for start in range(0, len(data), 7):
            collecting.stdout.feed(data[start : start + 7])
        return collecting.values(tmp_path, {})

    values.is_file = request.param == "file"
    return values


def check(expected, name, read, *arguments, **entries):
    if isinstance(expected, str):
        with pytest.raises(EvaluationError, match=expected):
            read(*arguments, **entries)
    else:
        assert read(*arguments, **entries)[name] == expected


@pytest.mark.parametrize(
    "printed",
    [
        '{"a": 9, "b": 9}\r\n{"a": 1, "b": "2", "c": null}\r\ndone\r\n',
        '50%\r100%{"a": 1, "b": 2}\x1b[0m',
        '{"a": 1, "b": 2}\n{"level": "info", "best": {"a": 7}}\nwrote "a": ok\n',
        'log\n{\n  "a": 1,\n  "more": {"a": 5},\n  "b": 2\n}\nbye\n',
        '{"a": 1, "b": 2}\nsaved ' + str(GOOD),
        '{ not json }\n{"a": 1, "b": 2, "mesh": {"b": 3}}',
        'a = 9\nb = 9\n{"a": 1, "b": 2}',
        '{"a": 1, "b": 2}\na: done\nb: done',
        '{"a": 0, "b": 9, "x": 0.5}\na = 1\nb = 2',
        'settings: {"a": 9}\na = 1\nb = 2',
        "{'a': 9, 'b': 9}\na = 1\nb = 2",
        "\ufeffa: 9\r\n  a = 1 kg\r\nb,2\r\n",
        "  1.0e+00 a\n  2.0e+00 b\n",
        "A = 0.1D+01;\n\x1b[1mb\x1b[0m = 2;",
        "a = 1; b = 2;",
        "a =  1.000      b =  2.000",
        "a = 1 kg, b = 2 Pa (a = 9, b = 9)",
        "a b\n1 2",
        '"b","a"\r\n9,9\r\n2,1\r\n',
        "# a [kg]\tb (Pa)\n----\n1\t2\nElapsed time\n",
        "| a | b |\n|---|---|\n| 1 | 2 |",
        "a = 9\nb = 9\na b\n1 2\n\nc d\n3 4\n",
        "a b\n1 2\nc d\n---\n3 4\n",
        "a b\n1 2\nThe forces:\nc d\n3 4\n",
        "a,b\n1,2\nc d\n3 4\n",
        "n a b\n1 9 9\nWarning: step cut\n2 1 2",
        "n a b\n1 9 9\n\nRefining the mesh\n2 1 2\nWriting final results",
        "a,b\n9,9\nWriting checkpoint\n1,2",
        "a [kg] = 1\nB (Pa): 2",
    ],
)
def test_the_forms_of_results(read, printed):
    assert {name: read(printed)[name] for name in GOOD} == GOOD


@pytest.mark.parametrize(
    ("printed", "reason"),
    [
        ('{"a": 9, "b": 9}\n{"a": 1}', "lack b"),
        ('{"a": 9, "b": 9}\n{"a": nan, "b": 2}', "not valid JSON"),
        ('{"a": 9, "b": 9}\n{"a": 1, "b', "not valid JSON"),
        ('{"a": 9, "b": 9}\n{\n "more": {},\n "a": nan,\n "b": 2\n}', "not valid JSON"),
        ("{'a': 1, 'b': 2}", "double quotes"),
        ('{"a": null, "b": 2}', "a is None"),
        ('{"a": false, "b": 2}', "a is False"),
        ('{"a": 1, "b": 1e999}', "b is infinite"),
        ('{"a": [1], "b": 2}', "not a number"),
        ('{"a": 9, "b": 9}\na = nan\nb = 2', "a is NaN"),
        ('{"a": 1, "b": 0.85}\na = 1.00 kg\nb = 85 %', "disagree about b"),
        ("a = 1\nB = 7", "lack b"),
        ("a b\n9 9\n1", "does not fit"),
        ("a,b\n9,9\n1,", "b is ''"),
        ("a;b\n1,5;2", "a is '1,5'"),
        ("a b a\n1 2 3", "two columns"),
        ("a b\n9 9\nc d\n1 2", "rows after 'c d'"),
        ("a b\n9 9\n\nWriting checkpoint\n1 2", "another table"),
        ("a b\n1 2\nThe final residuals:\n9 9", "another table"),
        ("a [kg] = 1\na [lb] = 2.2\nb = 2", "could be"),
        ("a [kg] = 9\na [kg] = nan\nb = 2", "a is NaN"),
        ("a = 1.5kg\nb = 2", "put a space before it"),
    ],
)
def test_results_that_cannot_be_trusted(read, printed, reason):
    check(reason, "a", read, printed)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        *((f"mass = 1.5{rest}", 1.5) for rest in (";", ",", " kg", " # 2", " +/- 0.1", " 1/s")),
        *((f"mass = 1.5{rest}", 1500) for rest in ("D+03", " E+03", "e3 at=  1.0e+01")),
        *((f"mass = 1{rest}", "mass is") for rest in (" 250.5", ",250.5", "'250", ",5", ", 2")),
        *((f"mass = 1.5{rest}", "mass is") for rest in (" e 3", " x 10^3", " * 10", " / 2", " k")),
        *((f"mass = 1.5{rest}", "mass is") for rest in ("k", "-103", " + 2i", " to 2", " = 3")),
        *((f"mass = {text}", "mass is") for text in ("false", "*****", "NaN", "", "12:30", "< 2")),
        ("mass = \u22121.5", -1.5),
        ("mass 1.5 kg (tol = 1e-3)", 1.5),
        ("1.5 E+03 mass", 1500),
        ("nan mass", "NaN"),
        ("mass diverged", "not a number"),
        ("mass 2 0.2", "not plainly one number"),
        ("mass 2.5 = 0.2", "not plainly one number"),
        *((other, 9) for other in ("mass 2 = 0.2", "mass flow: 3", "mass is now done", "MASS = 3")),
    ],
)
def test_the_last_line_of_a_name_is_read_or_fails(read, line, expected):
    check(expected, "mass", read, f"mass = 9\n{line}\n", ["mass"])


def test_lines_after_an_object_may_only_sum_it_up(read):
    assert read('{"a": 1.2345, "b": 2049}\na = 1.23\nb = 2.0e3')["a"] == 1.2345
    assert read('{"a": 120, "b": 0}\na = 100\nb = 0')["a"] == 100
    check("disagree about a" if read.is_file else 1, "a", read, '{"a": 1, "b": 2}\na: 12 cells')


def test_two_spellings_are_ambiguous(read):
    check("could be CD or Cd", "cd", read, "CD = 1\nCd = 2", ["cd"])


def test_every_other_number_is_kept_within_a_bound(read):
    printed = 'run time = 3 s\nodd = 1 2\n{"a": 1, "b": 2, "c": 4, "x": 9, "d": true, "\\ud800": 1}'
    assert read(printed) == {"a": 1, "b": 2, "c": 4, "run time": 3}
    assert read("a = 1\nb = 2\nConverged: a = 3, b = 4")["Converged: a"] == 3
    assert read('{"c": 4}', []) == {"c": 4}
    flood = "".join(f"n{number} = {number}\n" for number in range(6000))
    values = read(f"a = 1\nb = 2\n{flood}{'long' * 40} = 1")
    assert (len(values), list(values)[:3]) == (MOST_NAMES, ["a", "b", "n5999"])


@pytest.mark.parametrize("value", [True, np.False_, np.complex128(1j), np.ones(2), object()])
def test_what_a_function_returns_may_be_no_number(value):
    assert "not a number" in read_value(value)


@pytest.mark.parametrize(
    ("pattern", "printed", "expected"),
    [
        (r"total mass.*\s+(\S+)", "total mass 1\n\n 9\ntotal mass 2\r\n\r\n 1.5D-3\r\n", 0.0015),
        (r"^m = (\S+)$", "m = 1.5;\r\nsum = 9\n", 1.5),
        (r"m = -(\S+)", "m = -1.5", 1.5),
        (r"m = (\S+)", "m = 9\nm = nan", "NaN"),
        (r"m = (\S+)", "m = 1.5 E+03", "only a part"),
        (r"m = ([\d.]+)", "m = 1.5e3", "only a part"),
        (r"m = (\d+)", "m = 1.5", "only a part"),
        (r"m.*?([\d.]+)", "m = -1.5", "only a part"),
        (r"m.*(\d+)", "m = 15", "only a part"),
        (r"m =\s*(\S+)", "m = -1 234.5", "only a part"),
        (r"m = ([\d.]+)", "m = 1,5", "only a part"),
        (r"m = ([\d.]+)", "m = 1'234", "only a part"),
        (r"m.*\s(\S+)", "m = 1 234.5", "only a part"),
        (r"m = (\S+) \S+", "m = 1 234.5", 1),
        (r"m = \d+ (\S+)", "m = 1 234.5", 234.5),
        (r"m = (\S+)", "m = 1.5 234", 1.5),
        (r"^ *(\S+)", "1 234.5", 1),
        (r".* (\S+)$", "7 1 234.5", 234.5),
        (r"m = (\d+)?", "m = ", "not a number"),
        (r"m = (\S+)", "a = 1", "matches nothing"),
        (r"(?:\w+ ?)+= (\S+)", "a" * 60, "searches too long"),
    ],
)
def test_patterns(read, pattern, printed, expected, monkeypatch):
    if expected == "searches too long":
        monkeypatch.setattr(places, "SEARCH_SECONDS", 0.02)
    check(expected, "a", read, printed, ["a"], a={"pattern": pattern})


@pytest.mark.parametrize(
    ("column", "printed", "expected"),
    [
        ("CL", f"{POLAR} 2.0 0.44 0.005\n 4.0 0.71 0.007\n\nDone in 3 s\n", 0.71),
        (2, f"{POLAR} 2.0 0.44 0.005\n 4.0 0.71 0.007\n\nDone in 3 s\n", 0.71),
        ("CL", POLAR, "no row of numbers"),
        (2, POLAR, "no row of numbers"),
        ("CL", f"{POLAR} 2.0 0.44 0.005\n{POLAR}", "no row under its last header"),
        ("CL", f"{POLAR} 2.0 0.44 0.005\n 4.0 ****** 0.007", "not a number"),
        ("CL", f"{POLAR} 2.0 0.44 0.005\n 4.0-0.71 0.007", "does not fit"),
        (3, f"{POLAR} 2.0 0.44 0.005\n 4.0 0.71", "missing from the last row"),
        ("CL", "n CL\n1 9\nthe step was halved\n2 0.7\nElapsed 3.2\nn CD\n3 9", 0.7),
        ("CL", "n CL\n1 0.7\nother\n1 9 9\n1 9", 0.7),
        ("CL", "n CL\n1 9\nWarning: slow\n2 0.7", 0.7),
        ("CL", "t CL\ns -\n1 0.7", 0.7),
        ("total mass", "case,total mass\nsteel,9\nalloy 2,1.5", 1.5),
        ("total mass", "n\ttotal mass\n1\t1.5\t", 1.5),
        ("v(out)", "Index   time   v(out)\n---\n0\t0.0\t0.5\t\n", 0.5),
        (2, "1 2.5 E+01 3", 25),
        (1, "1,5 2,5", "not a number"),
        (3, "1,,2.5", 2.5),
    ],
)
def test_columns(read, column, printed, expected):
    check(expected, "a", read, printed, ["a"], a={"column": column})


def test_an_entry_that_nothing_needs_may_be_missing(read):
    entries = {"a": {"column": 1}, "c": {"column": 2}, "d": {"column": 3}}
    assert read("a = 9\nb = 2\nd = 9\n1 3", **entries) == {"a": 1, "b": 2, "c": 3}


@pytest.mark.parametrize("read", ["file"], indirect=True)
def test_a_file_in_utf_16(read):
    assert read(json.dumps(GOOD, indent=2).encode("utf-16")) == GOOD


@pytest.mark.parametrize("indent", [None, 1])
def test_results_are_found_wherever_the_output_is_cut(read, indent, monkeypatch):
    for name in ("STREAM_PIECE_BYTES", "FILE_PIECE_BYTES", "OVERLAP_CHARACTERS"):
        monkeypatch.setattr(collector, name, 100)
    result = json.dumps({"a": 1, "inner": {"a": 3}, "b": 2}, indent=indent)
    rows = "".join(f"{step} {step}.25\r\n" for step in range(50))
    rest = f"\ntotal\n\n 12.75\nµ = 3\nstep sag\n{rows}" + "going on\n" * 40
    entries = {"c": {"pattern": r"total\s+(\S+)"}, "d": {"column": "sag"}, "e": {"column": 1}}
    for cut in range(110):
        values = read(f"{'.' * cut}\n{result}{rest}", **entries)
        assert values == GOOD | {"c": 12.75, "d": 49.25, "e": 49, "µ": 3}, cut
