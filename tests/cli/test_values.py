import pytest

from hvarchive import InputError
from hvarchive.cli.values import parse_maximize, parse_point

NAMES = ["cost", "Crop Yield", "max"]


@pytest.mark.parametrize("text", ["-1.5 2e3", "-1.5,2000", " -1.5 , +2e3 ", "[-1.5, 2000]"])
def test_points(text):
    assert parse_point(text) == (-1.5, 2000)


@pytest.mark.parametrize("text", ["", "1,,2", "1 two", "1 nan", "inf", "1,5 2,5", "1,5;2,5"])
def test_wrong_points_name_the_flag(text):
    with pytest.raises(InputError, match="--ideal"):
        parse_point(text, "--ideal")


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        ([None, "none", "false", "MIN"], False),
        (["all", "True", "maximise"], True),
        (["min,max,min", "false true no", "[false, true, false]"], (False, True, False)),
        (["2", "Crop Yield", "crop_yield"], (False, True, False)),
        (["1,3", "3 1", "cost,max"], (True, False, True)),
        (["2-3"], (False, True, True)),
    ],
)
def test_directions(texts, expected):
    assert [parse_maximize(text, 3, NAMES) for text in texts] == [expected] * len(texts)


@pytest.mark.parametrize(
    ("text", "objectives", "complaint"),
    [
        ("max,min", 3, "2 directions for 3"),
        ("1,0", 2, "max,min"),
        ("1,1", 2, "max,min"),
        ("4", 3, "from 1 to 3"),
        ("cost", 3, "no names"),
        ("2", None, "not known yet"),
    ],
)
def test_wrong_directions(text, objectives, complaint):
    with pytest.raises(InputError, match=complaint):
        parse_maximize(text, objectives)
