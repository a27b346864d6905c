import importlib.resources
import itertools
import sys

import moocore
import numpy as np
import pandas
import pytest
from scipy.stats import mannwhitneyu

from hvarchive import InputError
from hvarchive.errors import MissingExtraError
from tests.support.point_files import invoke

DATA = importlib.resources.files("moocore.data")
FRONT = [[0, 1], [0.4, 0.4], [1, 0]]


def volumes(result, group=None):
    return [run["hypervolume"] for run in result["runs"] if group in (None, run["group"])]


def notes(result):
    return " ".join(result["notes"])


@pytest.mark.parametrize(
    "names",
    [
        ("wrots_l100w10_dat.xz", "wrots_l10w100_dat.xz"),
        ("spherical-250-10-3d.txt.xz", "uniform-250-10-3d.txt.xz"),
    ],
)
def test_the_repeated_runs_that_moocore_ships(compare, names):
    result, expected = compare(f"a={DATA / names[0]}", f"b={DATA / names[1]}"), []
    for name, figures in zip(names, result["groups"], strict=True):
        table = moocore.read_datasets(DATA / name)
        sets = [table[table[:, -1] == number, :-1] for number in np.unique(table[:, -1])]
        expected.append([moocore.hypervolume(each, ref=result["reference"]) for each in sets])
        assert volumes(result, figures["group"]) == pytest.approx(expected[-1], rel=1e-12)
        quartiles = [figures[key] for key in ("lower_quartile", "median", "upper_quartile")]
        assert quartiles == pytest.approx(pandas.Series(expected[-1]).quantile([0.25, 0.5, 0.75]))
    (test,) = result["tests"]
    method = "exact" if len(expected[0]) <= 30 else "asymptotic"
    assert test["p"] == pytest.approx(mannwhitneyu(*expected, method=method).pvalue)
    assert test["first_wins"] == pytest.approx(np.greater.outer(*expected).mean())
    assert test["better"] == "ab"[np.median(expected, axis=1).argmax()]
    assert result["at_shortest_run"] is None
    assert "final fronts, of unknown cost" in notes(result)


def test_one_table_of_seven_algorithms(compare):
    path = DATA / "tpls50x20_1_MWT.csv"
    result = compare(path, "--group-column", "algorithm", "--run-column", "run")
    expected = [
        moocore.hypervolume(rows[result["names"]], ref=result["reference"])
        for _, rows in pandas.read_csv(path).groupby(["algorithm", "run"], sort=False)
    ]
    assert volumes(result) == pytest.approx(expected, rel=1e-12)
    tests = sorted(result["tests"], key=lambda test: test["p"])
    passed = list(itertools.takewhile(lambda at: tests[at]["p"] <= 0.05 / (21 - at), range(21)))
    assert [at for at, test in enumerate(tests) if test["better"]] == passed
    assert 0 < len(passed) < sum(test["p"] <= 0.05 for test in tests)


@pytest.mark.parametrize("sign", [1, -1])
def test_penalties_and_bad_points_do_not_set_the_reference(compare, write, sign):
    extras = [[[90, 90], [-1, 1e10]], [[-1, 1e10], [-1e-9, 5e4]], [[-0.5, 4]], [[1e10, 1e10]], []]
    for seed, extra in enumerate(extras):
        write(f"a/{seed}.csv", np.array(extra + FRONT) * [1, sign])
    write("stuck.csv", np.array(extras[1] + FRONT) * [1, sign])
    write("failed.csv", [[1e10, sign * 1e10]] * 3)
    result = compare(
        "a", "stuck.csv", "failed.csv", "--maximize", "min," + ("min", "max")[sign < 0]
    )
    assert result["reference"] == pytest.approx([1.15, sign * 1.1])
    assert volumes(result) == pytest.approx([0.625] * 6 + [0])
    assert "count as zero: failed.csv" in notes(result)


def test_early_points_that_trail_off_do_not_set_the_reference(compare, write):
    front = [[step / 100, 1 - step / 100] for step in range(101)]
    write("trailing.csv", [[-1e-5 * power, 2.0**power] for power in range(1, 9)] + front)
    assert compare("trailing.csv")["reference"] == pytest.approx([1.1, 1.1])
    # These gain much on the first objective, and so are results.
    write("sparse.csv", [[-power, 2.0**power] for power in range(1, 9)] + front)
    assert compare("sparse.csv")["reference"] == pytest.approx([1.9, 281.6])


def test_runs_of_unequal_length_are_also_judged_at_the_shortest(compare, write):
    for seed in range(4):
        write(f"quick-{seed}.csv", [[9, 9], [5, 5 - seed / 10], ["nan", 1]])
        write(f"slow-{seed}.csv", [[9, 9], [8, 8 - seed / 10], [9, 9], [1, 1 - seed / 10]])
    groups = ("quick=quick-*.csv", "slow=slow-*", "-r", "10,10")
    result, cut = compare(*groups), compare(*groups, "--evaluations", 3)
    assert (result["tests"][0]["better"], result["tests"][0]["p"]) == (
        "slow",
        pytest.approx(2 / 70),
    )
    assert result["at_shortest_run"] == {"evaluations": 3} | {
        k: cut[k] for k in ("groups", "tests")
    }
    assert (cut["tests"][0]["better"], cut["at_shortest_run"]) == ("quick", None)
    assert "from 3 to 4 evaluations" in notes(result)
    assert "add nothing: 4 of them" in notes(result)


def test_few_runs_are_not_passed_off_as_equal(compare, write):
    for seed in range(7):
        write(f"{seed}.csv", [[seed, seed]])
    printed = compare(
        "a=[0-2].csv", "b=[3-5].csv", "c\x1b=6.csv", "-r", "9 9", "--no-report", text=True
    )
    assert "a      b       100%        0.1  too few runs to tell" in printed
    assert r"one run is not tested: c\x1b." in printed


def test_ties_get_an_exact_test(compare, write):
    for seed, value in enumerate([1, 1, 1, 1, 2, 2, 2, 2]):
        write(f"{seed}.csv", [[value, value]])
    assert compare("a=[0-3].csv", "b=[4-7].csv")["tests"][0]["p"] == pytest.approx(2 / 70)
    assert compare("a=[01].csv", "b=[23].csv")["tests"][0]["p"] == 1


def test_how_arguments_name_runs(compare, write, tmp_path):
    for name in ("seed=10.csv", "seed=2.csv", "a,b.csv"):
        write(name, FRONT)
    (tmp_path / "sets.txt").write_text("0 1\n\n1 0\n")
    result = compare("pop=5=seed=*.csv,./seed=2.csv", "seed=2.csv", "x=a,b.csv", "x=sets.txt")
    assert [(run["group"], run["run"]) for run in result["runs"]] == [
        ("pop=5", "seed=2.csv"),
        ("pop=5", "seed=10.csv"),
        ("seed=2.csv", "seed=2.csv"),
        ("x", "a,b.csv"),
        ("x", "sets.txt, set 1"),
        ("x", "sets.txt, set 2"),
    ]
    assert volumes(compare("sets.txt", "--union", "-r", "2,2")) == [3]


def test_objectives_go_by_name_and_constraints_count(compare, write):
    write("a.csv", [[1, 5, 0], [0, 0, 9]], "cost,mass,stress")
    write("b.csv", [[0, 5, 1]], "stress,Mass,cost")
    result = compare("a.csv", "b.csv", "--constraints", "stress<=1", "-r", "2,10")
    assert (result["names"], volumes(result)) == (["cost", "mass"], [5, 5])


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (
            ["a.csv", "other.csv"],
            "other.csv has the objectives drag, lift, but a.csv has cost, mass",
        ),
        (["bare.csv", "a.csv", "other.csv"], "but a.csv has cost, mass"),
        (["bare.csv", "three.csv"], "three.csv"),
        (["a.csv", "empty.csv"], "nothing to measure in empty.csv"),
        (["a=runs/*.csv"], "no file matches runs/"),
        (["a=", "a.csv"], "with no spaces"),
        (["a.csv", "--constraints", "cost<0", "--columns", "1,2"], "no run has a feasible"),
        (["a.csv", "--run-column", "seed"], "no value for --run-column seed"),
        (["a.csv", "--run-column", "mass"], "was read as an objective"),
        ([f"{number}=a.csv" for number in range(33)], "limit is 32"),
    ],
)
def test_mistakes_are_explained(compare, write, arguments, complaint):
    write("a.csv", FRONT, "cost,mass")
    write("other.csv", FRONT, "drag,lift")
    write("bare.csv", FRONT)
    write("three.csv", [[1, 2, 3]])
    write("empty.csv", [])
    with pytest.raises(InputError, match=complaint):
        compare(*arguments)


def test_the_report_never_takes_the_place_of_a_run(compare, write):
    write("a.csv", FRONT)
    with pytest.raises(InputError, match=r"end it in \.html"):
        compare("a.csv", "-o", "a.csv", text=True)


def test_a_missing_extra_is_named(compare, monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly", None)
    with pytest.raises(MissingExtraError, match="'compare'"):
        compare("a.csv", text=True)


def test_a_table_of_runs_that_is_taken_as_one_gets_the_flags_it_needs(compare, write):
    path = DATA / "tpls50x20_1_MWT.csv"
    assert "give --group-column algorithm --run-column run." in notes(compare(path))
    assert "give --run-column run." in notes(compare(path, "--group-column", "algorithm"))
    assert "give --group-column algorithm." in notes(compare(path, "--run-column", "run"))
    both = compare(path, "--group-column", "algorithm", "--run-column", "run")
    assert "as one run" not in notes(both)
    # A label that never changes, and a seed for each evaluation, tell no runs apart.
    write("log.csv", [["a", seed, *FRONT[seed]] for seed in range(3)], "algorithm,seed,f1,f2")
    assert "as one run" not in notes(compare("log.csv"))


@pytest.mark.parametrize("suffix", ["jsonl", "parquet", "txt", "csv", "npy"])
def test_our_own_files_keep_their_directions_or_are_remarked_on(compare, write, suffix):
    for group, top in (("good", 9), ("poor", 5)):
        for seed in range(4):
            write("log.csv", [[1, 1], [2, top + seed / 8]], "cost,yield")
            invoke(
                "reduce", "log.csv", "-k", 9, "--maximize=yield", "-o", f"{group}{seed}.{suffix}"
            )
    groups = ("good=good*", "poor=poor*", "-r", "3 0")
    result = compare(*groups)
    if suffix in ("csv", "npy"):
        assert "name them with --maximize" in notes(result)
        result = compare(*groups, "--maximize=2")
    assert (result["maximize"], result["tests"][0]["better"]) == ([False, True], "good")
    assert volumes(result, "good") == [10 + seed / 8 for seed in range(4)]
    assert "--maximize" not in notes(result)


def test_a_volume_that_underflows_is_not_blamed_on_the_reference(compare, write):
    write("tiny.csv", [[1e-200, 1e-200]])
    write("outside.csv", [[1e-200, 1]])
    said = notes(compare("tiny.csv", "outside.csv", "-r", "2e-200 2e-200"))
    assert "For tiny.csv, the hypervolume is too small for a double" in said
    assert "count as zero: outside.csv." in said
