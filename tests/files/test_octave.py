"""Files that Octave wrote, by samples/save_from_octave.m."""

import math
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from hvarchive import InputError
from hvarchive.files.formats import octave
from tests.support.point_files import invoke, read_all

SAMPLES = Path(__file__).parent / "samples"
FRONT = [[1, 3], [2, 2], [3, 1]]
SOLVER = (SAMPLES / "octave-solver.mat").read_text()


@pytest.mark.parametrize("name", ["octave-solver.mat", "octave-zip.mat"])
def test_decision_vectors_are_payloads_and_no_second_set(name):
    found = read_all(SAMPLES / name)
    assert (found.points, found.sets, found.notes) == (FRONT, [3], "")
    assert found.payloads == [{"x": [0.1, 0.2]}, {"x": [0.3, 0.4]}, {"x": [0.5, 0.6]}]
    assert read_all(SAMPLES / name, sheet="x").points[0] == [0.1, 0.2]
    assert invoke("hv", "-r", "4 4", input=(SAMPLES / name).read_bytes()).stdout == "6.0\n"


@pytest.mark.parametrize(
    "text",
    [SOLVER.replace("\n", "\r\n"), SOLVER.partition("\n")[2], f"\ufeff{SOLVER}"],
    ids=["from Windows", "with no header", "with a byte-order mark"],
)
def test_the_content_tells_the_form(read, text):
    assert read(text, "results.txt").points == FRONT


@pytest.mark.parametrize("name", ["octave-vectors.mat", "octave-vectors-v7.mat"])
def test_vectors_are_columns_and_a_logical_one_is_no_objective(name):
    path = SAMPLES / name
    found = read_all(path)
    assert (found.names, found.points) == (("cost", "mass"), FRONT)
    assert repr(found.payloads[1]) == "{'solved': False}"
    assert read_all(path, feasible=("solved",)).violations == [0, 1, 0]
    assert read_all(path, constraints=("solved>=1",)).violations == [0, 1, 0]
    assert read_all(path, columns=("cost", "solved")).points == [[1, 1], [2, 0], [3, 1]]


def test_every_kind_of_value_is_what_scipy_finds_in_the_binary_file():
    text = (SAMPLES / "octave-kinds.mat").read_text(encoding="utf-8")
    found = dict(octave.read_variables(text, "kinds", 1))
    expected = scipy.io.loadmat(SAMPLES / "octave-kinds-v7.mat", simplify_cells=True)
    expected |= {f"result.pop.{key}": value for key, value in expected["result"]["pop"].items()}
    expected["result.seed"] = expected["result"]["seed"]
    left_out = [name for name, value in found.items() if value is None]
    assert left_out == ["cube", "thin", "result.settings", "runs", "scaled"]
    assert found.pop("decoy") == "é\n# name: fval\n# type: scalar\n1"
    assert len(found) == 25
    for name in found.keys() - left_out:
        np.testing.assert_array_equal(found[name].ravel(), np.ravel(expected[name]), name)
        assert found[name].shape == np.shape(expected[name]) or not found[name].size


@pytest.mark.parametrize("name", ["octave-kinds.mat", "octave-kinds-v7.mat"])
def test_the_objectives_are_found_in_a_whole_workspace(name):
    found = read_all(SAMPLES / name)
    assert found.points == FRONT
    payload = found.payloads[0]
    assert repr([payload["result.pop.ok"], payload["flags"]]) == "[True, [True, False]]"
    assert (payload["waves"], payload["large"]) == ("(1+2j)", 2**64 - 1)
    assert math.isnan(payload["gaps"])
    assert "left out cube, thin, result.settings, runs" in found.notes


def test_a_variable_that_was_appended_again_is_remarked_on(read):
    found = read(SOLVER + SOLVER.replace(" 3 1", " 3 0"))
    assert found.points[-1] == [3, 0]
    assert "x, fval was saved more than once" in found.notes


def test_a_range_too_long_to_hold_is_left_out(read):
    endless = "# name: steps\n# type: double_range\n# base, limit, increment\n1 1e15 1\n"
    assert "left out steps" in read(SOLVER + endless).notes


def test_decision_vectors_do_not_stand_in_for_objectives_that_are_not_real(read):
    start = SOLVER.partition("# name: fval")[0]
    for rest in ("complex matrix\n# rows: 1\n# columns: 2\n (1,2) (3,0)", "matrix\n# rows: 0"):
        with pytest.raises(InputError, match="fval is named as the objectives, but holds no real"):
            read(f"{start}# name: fval\n# type: {rest}\n")


def test_refusals(read):
    with pytest.raises(InputError, match=r"Octave's binary format.*save -v7"):
        read_all(SAMPLES / "octave-binary.mat")
    for text in (SOLVER.rstrip()[:-4], SOLVER.replace(" 2 2", " 2 two")):
        with pytest.raises(InputError, match="line 11: Octave's variable fval is damaged"):
            read(text)
