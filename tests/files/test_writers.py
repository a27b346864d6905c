import csv
import json
import re

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from hvarchive import InputError
from hvarchive.files.output import output_file
from hvarchive.files.writers import Front, write_points
from tests.support.point_files import read_all

texts = st.text(max_size=6) | st.text("=+-@'\",;\n\t #1.", max_size=5)
scalars = st.none() | st.booleans() | st.integers() | st.floats() | texts
anything = st.recursive(
    scalars | st.binary(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(texts | st.integers() | st.just("$bytes"), inner, max_size=3)
    ),
    max_leaves=5,
)
flat = st.fixed_dictionaries({"id": scalars, "=a": texts, "contribution": st.integers(0, 9)})
NAMES = [
    None,
    ("cost", "mass kg"),
    ("id", "contribution"),
    ("1", "0"),
    ("=a", "'b,-c"),
    ("run", "#"),
]


def front_of(payloads, names=None, points=None):
    count = len(payloads)
    points = np.array(points or [[1.5, -2.5]] * count)
    return Front(points, range(count), [0.25] * count, payloads, names)


@settings(max_examples=150)
@given(
    payloads=st.lists(anything, min_size=1, max_size=3) | st.lists(flat, min_size=1, max_size=3),
    names=st.sampled_from(NAMES),
    values=st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=6, max_size=6),
    name=st.sampled_from(["a.csv", "a.jsonl", "a.CSV.gz", "a.parquet"]),
)
@example(payloads=[{"payload": "1"}], names=None, values=[0.0] * 6, name="a.csv")
@example(
    payloads=[{"state": "FAIL"}], names=("values_0", "values_1"), values=[0.0] * 6, name="a.csv"
)
def test_points_and_payloads_read_back_with_no_flags(tmp_path, payloads, names, values, name):
    points = [values[2 * row : 2 * row + 2] for row in range(len(payloads))]
    write_points(front_of(payloads, names, points), tmp_path / name)
    found = read_all(tmp_path / name)
    # Comparing the spelling tells 1 from 1.0 and True, and 0.0 from -0.0, and matches NaN.
    assert repr(found.points) == repr(points)
    spelled = [
        [repr(sorted(p.items(), key=repr) if isinstance(p, dict) else p) for p in side]
        for side in (found.payloads, payloads)
    ]
    assert spelled[0] == spelled[1]
    assert found.names == names or names is None


@pytest.mark.parametrize("name", ["a.txt", "a.dat.xz", "a.npy", "a.csv", "a.jsonl", "a.pq.gz"])
@pytest.mark.parametrize("names", [None, ("id", "run", "a, =b")])
def test_no_digit_is_lost_and_no_objective_is_taken_for_an_index(tmp_path, name, names):
    points = [[float(row), 0.1 + 0.2 * row, 5e-324] for row in range(12)]
    write_points(front_of([None] * 12, names, points), tmp_path / name)
    found = read_all(tmp_path / name)
    assert found.points == points
    assert found.names == names or names is None or name == "a.npy"


@pytest.mark.parametrize(
    "text", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=A1", "a;=A1", "a\r=A1", "a\n=A1"]
)
@pytest.mark.parametrize("name", ["a.csv", "a.txt"])
def test_no_text_becomes_a_formula(tmp_path, text, name):
    for payload in (text, [text], {"note": text}, {text: 1}):
        write_points(front_of([payload], (text, "b"), [[1.0, 2.0]]), tmp_path / name)
        for delimiter in ",;":
            with (tmp_path / name).open(newline="") as file:
                cells = [cell for row in csv.reader(file, delimiter=delimiter) for cell in row]
            assert not [cell for cell in cells if re.match(r"\s*[-=+@]", cell)]


def test_the_layouts(tmp_path):
    front = front_of([{"name": "a b", "x": 0.5}], ("cost", "mass"))
    for name in ("a.csv", "a.jsonl", "a.npy"):
        write_points(front, tmp_path / name)
    assert (tmp_path / "a.csv").read_text() == (
        "id,cost,mass,contribution,name,x\n0,1.5,-2.5,0.25,a b,0.5\n"
    )
    assert json.loads((tmp_path / "a.jsonl").read_text()) == {
        "id": 0,
        "objectives": {"cost": 1.5, "mass": -2.5},
        "contribution": 0.25,
        "payload": {"name": "a b", "x": 0.5},
    }
    assert np.load(tmp_path / "a.npy").tolist() == [[1.5, -2.5]]


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def interrupted():
        with output_file(tmp_path / "a.csv") as file:
            file.write(b"new")
            raise KeyboardInterrupt

    (tmp_path / "a.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("name", "format", "complaint"),
    [("a.xlsx", None, "--format"), ("a", "xml", "csv, jsonl"), ("no/a.csv", None, "folder")],
)
def test_a_wrong_destination_is_refused(tmp_path, name, format, complaint):
    with pytest.raises(InputError, match=complaint):
        write_points(front_of([None]), tmp_path / name, format)


def test_writers_with_one_process_id_do_not_share_a_draft(tmp_path):
    with output_file(tmp_path / "front") as first, output_file(tmp_path / "front") as second:
        first.write(b"first")
        second.write(b"the second")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"first"]
