import json

import pytest

from hvarchive import InputError
from hvarchive.cli.main import app
from tests.support.daemon import Daemon

TABLE = "cost,yield,alloy\n1,1,a\n4,6,b\x1b[2J\n5,5,c\n9,9,d\nnan,9,e\n"
LAYOUT = ["t.csv", "--columns", "cost,yield", "--maximize", "yield"]


@pytest.fixture
def pick(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.csv").write_text(TABLE)

    def run(*arguments):
        app(["pick", *arguments], standalone_mode=False)
        return capsys.readouterr()

    return run


def test_the_knee_of_a_file_is_printed_with_its_design(pick):
    printed = pick(*LAYOUT)
    assert printed.out.splitlines() == [
        "row    t.csv, line 3",
        "cost   4.0 (the front's lowest is 1)",
        "yield  6.0 (the front's highest is 9)",
        r"alloy  b\x1b[2J",
    ]
    assert "1 with NaN" in printed.err
    assert "--maximize" not in printed.err


def test_a_front_that_shrinks_under_assumed_directions_is_remarked_on(pick):
    assert "the front has 1 of the 4 rows" in pick("t.csv", "--columns", "cost,yield").err


@pytest.mark.parametrize(
    ("wishes", "alloy"),
    [
        (["--weights", "9,1"], "a"),
        (["--weights", "yield=9"], "d"),
        (["--weights", "1=0"], "d"),
        (["--limits", "cost<4"], "a"),
        (["--limits", "2>=2", "--limits", "cost>4,cost<=9"], "d"),
    ],
)
def test_weights_and_limits(pick, wishes, alloy):
    assert json.loads(pick(*LAYOUT, *wishes, "--json").out)["payload"] == {"alloy": alloy}


def test_the_front_is_kept_across_files(pick, tmp_path):
    (tmp_path / "u.csv").write_text("yield,cost,alloy\n7,3,f\n")
    assert json.loads(pick(*LAYOUT, "u.csv", "--json").out)["row"] == "u.csv, line 2"
    assert json.loads(pick(*LAYOUT, "u.csv", "--weights=0,1", "--json").out)["point"] == [9, 9]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ([*LAYOUT, "--limits", "yield>=10"], "nearest miss is t.csv, line 5, whose yield is 9.0"),
        ([*LAYOUT, "--limits", "cost"], "takes limits such as"),
        ([*LAYOUT, "--limits", "mass<=3"], "The names are cost, yield"),
        ([*LAYOUT, "--weights", "1,2,3"], "3 values for 2 objectives"),
        ([*LAYOUT, "--weights", "cost=0,5"], "decimal points"),
        ([*LAYOUT, "--constraints", "cost<=0"], "4 are infeasible"),
        ([*LAYOUT, "--archive", "wing"], "not from both"),
        (["--columns", "1,2"], "need a file"),
    ],
)
def test_mistakes_are_explained(pick, arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        pick(*arguments)


def test_picking_from_a_daemon(pick, tmp_path):
    with Daemon(tmp_path / "daemon") as daemon, daemon.client() as client:
        with pytest.raises(InputError, match="no member to pick"):
            pick("--connect", daemon.endpoint, "--weights", "1,2")
        client.push([[9, 9], [1, 9], [4, 4], [9, 1]], [{"x": [n]} for n in range(4)])
        printed = pick("--connect", daemon.endpoint, "--limits", "f2<=3", "--json").out
    expected = {"id": 3, "names": ["f1", "f2"], "point": [9, 1], "payload": {"x": [3]}}
    assert json.loads(printed) == expected


DESIGNS = "cost,yield,alloy,width\n1,1,a,3\n4,6,b,2\n9,9,a,1\n"


@pytest.mark.parametrize(
    ("limits", "line"),
    [("width<=1", 4), ("width>2", 2), ("alloy=a,cost<5", 2), ("alloy == 'a', Width<3", 4)],
)
def test_limits_take_variables_and_other_results(pick, tmp_path, limits, line):
    (tmp_path / "t.csv").write_text(DESIGNS)
    assert pick(*LAYOUT, "--limits", limits).out.startswith(f"row    t.csv, line {line}\n")


@pytest.mark.parametrize(
    ("limits", "complaint"),
    [
        ("width<=0.5", "line 4, whose width is 1.0 and should be at most 0.5"),
        ("alloy=c", "It has: a, b"),
        ("alloy<3", "alloy is text"),
        ("depth<3", "The names are cost, yield, alloy, width"),
    ],
)
def test_a_limit_on_a_design_that_none_meets_says_why(pick, tmp_path, limits, complaint):
    (tmp_path / "t.csv").write_text(DESIGNS)
    with pytest.raises(InputError, match=complaint):
        pick(*LAYOUT, "--limits", limits)
