"""Parquet, workbooks, .npz and .mat, as their usual libraries write them."""

import datetime
import decimal
import gzip
import io
import math
import pickle
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io

from hvarchive import InputError
from hvarchive.errors import MissingExtraError
from hvarchive.files.formats import bundles, parquet
from hvarchive.files.options import ReadOptions
from hvarchive.files.reader import open_files
from hvarchive.files.writers import Front, choose_format, write_points
from tests.support.point_files import invoke, save

POINTS = [[0.5, 3.25], [1.5, 2.0], [2.75, 1.0]]
F = np.array(POINTS)
X = np.arange(9.0).reshape(3, 3) / 2
FRAME = pd.DataFrame(POINTS, [17, 3, 8], ["cost", "mass"])


def written(write, *arguments, **options):
    write(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


def table(**columns):
    return written(lambda file: pq.write_table(pa.table(columns), file))


def npz(**arrays):
    return written(np.savez_compressed, **arrays)


def mat(**variables):
    return written(scipy.io.savemat, variables, do_compression=True)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return written(book.save)


FILES = {
    "Parquet with an index": written(FRAME.to_parquet),
    "Parquet with no names": written(FRAME.set_axis(["0", "1"], axis=1).to_parquet),
    "Parquet from polars": written(pl.DataFrame({"run": [1, 1, 2], "F": F, "x": X}).write_parquet),
    "Parquet with records": table(
        objectives=[{"a": a, "b": b} for a, b in POINTS], params=[{"x": 0.5}] * 3
    ),
    "a workbook with an index": written(FRAME.to_excel),
    "a workbook with no names": written(pd.DataFrame(POINTS).to_excel),
    "a workbook with margins": workbook(
        a=[[], [None, "Results"], [], [None, "cost\n(EUR)", "mass"], *([None, *p] for p in POINTS)]
    ),
    "a workbook with no header": workbook(a=POINTS),
    "one array": written(np.savez, F),
    "arrays of pymoo": npz(X=X, F=F, seed=1),
    "vectors": npz(cost=F[:, 0], mass=F[:, 1], name=["a", "b", "c"], bounds=[0.0, 1.0]),
    "fields": npz(table=FRAME.to_records(index=False)),
    "one matrix": mat(front=F, note="text", runs=30),
    "results of gamultiobj": mat(x=X, fval=F, exitflag=1, output={"message": "done"}),
    "a structure": mat(result={"pop": {"X": X, "F": F}}),
    "MATLAB's row vectors": mat(cost=F[:, 0], mass=F[:, 1]),
    "MATLAB 4": written(scipy.io.savemat, {"A": F}, format="4"),
}


@pytest.mark.parametrize("data", FILES.values(), ids=FILES)
def test_the_points_are_found_with_no_flags_and_parts_can_travel(tmp_path, data):
    path = save(tmp_path, data, "points.mat")
    for _, contents in open_files([path], ReadOptions(), print, print):
        chunks = [pickle.loads(pickle.dumps(part))() for part in contents.parts]
    assert [point for chunk in chunks for point in chunk.points.tolist()] == POINTS


@pytest.mark.parametrize("name", ["Parquet with an index", "vectors", "a workbook with an index"])
def test_a_pipe_and_compression_make_no_difference(read, name):
    assert read(gzip.compress(FILES[name])).points == POINTS
    assert invoke("hv", "-r", "4 4", input=FILES[name]).stdout == "7.0\n"


@pytest.mark.parametrize("name", list(FILES)[::4])
def test_a_file_cut_short_is_refused(read, name):
    with pytest.raises(InputError, match=r"cannot be read as.*Copy or save it again"):
        read(FILES[name][:-40], "points.mat")


def test_the_types_of_parquet_become_plain_payloads(read):
    data = table(
        a=pa.array([decimal.Decimal("0.3"), None]),
        b=pa.array([1, 2], pa.int8()),
        seed=[2**60 + 1, None],
        label=pa.array(["007", "x"]).dictionary_encode(),
        at=pa.array([0, None], pa.timestamp("ns")),
        took=[datetime.timedelta(seconds=1.5), None],
        x=[[0.5], []],
    )
    found = read(data)
    assert repr(found.points) == "[[0.3, 1.0], [nan, 2.0]]"
    assert found.payloads[0].pop("at").startswith("1970-01-01 00:00:00")
    assert found.payloads == [
        {"seed": 2**60 + 1, "label": "007", "took": "0:00:01.500000", "x": [0.5]},
        {"seed": None, "label": "x", "at": None, "took": None, "x": []},
    ]


def test_long_files_come_in_batches_and_faults_keep_their_row(read, monkeypatch):
    monkeypatch.setattr(parquet, "BATCH_CELLS", 1)
    monkeypatch.setattr(bundles, "BATCH_CELLS", 100)
    points = np.arange(1000.0).reshape(-1, 2) / 4
    for data in (table(y=points.tolist(), x=points[:, 0]), npz(y=points, x=points[:, 0])):
        found = read(data, columns=("y",))
        assert (found.points, found.lines[-1]) == (points.tolist(), 500)
        assert found.payloads == [{"x": x} for x in points[:, 0]]
    with pytest.raises(InputError, match="row 501: expected 2 values, but found 1"):
        read(table(F=[*points.tolist(), [1.0]]))
    with pytest.raises(InputError, match="row 501: 'x' in column b is not a single number"):
        read(table(a=[1.0] * 501, b=["1"] * 500 + ["x"]), columns=("a", "b"))


def test_written_parquet_has_typed_columns_where_they_lose_nothing(tmp_path, read):
    payloads = [{"x": [0.5, math.inf], "alloy": "=a", "ribs": ribs} for ribs in (1, None, 3)]
    write_points(Front(F, range(3), [0.25] * 3, payloads, ("cost", "mass")), tmp_path / "a.parquet")
    frame = pl.read_parquet(tmp_path / "a.parquet")
    assert frame.columns == ["id", "cost", "mass", "contribution", "x", "alloy", "ribs"]
    assert frame.select("x", "alloy", "ribs").to_dicts() == payloads
    piped = invoke("reduce", "-k", "9", "--format", "parquet", tmp_path / "a.parquet")
    found = read(piped.stdout_bytes)
    assert (found.points, found.payloads) == (POINTS, payloads)


def test_sheets_are_chosen_by_their_numbers_or_by_name_and_faults_keep_their_row(read):
    data = workbook(Notes=[["Read me"]], Runs=POINTS, Old=[["a\nb", "c"], [], [1, 2], [3, "oops"]])
    found = read(data)
    assert found.points == POINTS
    assert "reading the sheet Runs, and not Notes, Old" in found.notes
    with pytest.raises(InputError, match="sheet Old, line 4: 'oops'"):
        read(data, sheet="old")
    with pytest.raises(InputError, match="The names are Notes, Runs, Old"):
        read(data, sheet="New")


def test_arrays_beside_the_points_are_payloads_or_constraints(read):
    limits = [[1.0, 2.0], [0.0, -1.0], [-1.0, 0.5]]
    for data in (npz(X=X, F=F, G=limits), mat(X=X, F=F, G=np.array(limits))):
        found = read(data, constraints=("G",))
        assert found.violations == [3, 0, 0.5]
        assert [payload["X"] for payload in found.payloads] == X.tolist()
        assert '--constraints "G<=0"' in read(data).notes


def test_an_array_is_chosen_by_name_and_may_hold_sets(read):
    data = npz(first=X, second=np.stack([F, F]))
    with pytest.raises(InputError, match=r"first \(3x3\), second \(2x3x2\).*--array"):
        read(data)
    assert read(data, sheet="second").sets == [3, 3]
    assert read(data, sheet="first", columns=("1", "3")).points == X[:, ::2].tolist()
    assert "--columns" in read(npz(F=np.ones((2, 9)))).notes


def test_a_lone_solution_needs_the_number_of_objectives(read):
    data = mat(x=X[:1, :2], fval=F[:1])
    assert read(data, objectives=2).points == POINTS[:1]
    with pytest.raises(InputError, match="one point or one objective"):
        read(data)


def test_a_pickle_is_never_loaded(read, tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    found = read(npz(F=F, extra=np.array([Trap()] * 3)))
    assert (found.points, "left out extra" in found.notes) == (POINTS, True)
    assert not (tmp_path / "sprung").exists()


def zipped(file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("front.csv", "1,2")


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        (b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF", "-v7"),
        (mat(F=F * 1j), "no array of real numbers"),
        (written(zipped), "front.csv. Unpack it"),
    ],
    ids=["7.3", "complex", "zip"],
)
def test_refusals(read, data, complaint):
    with pytest.raises(InputError, match=complaint):
        read(data)


@pytest.mark.parametrize(
    ("module", "extra", "name"),
    [
        ("pyarrow", "parquet", "Parquet with an index"),
        ("python_calamine", "excel", "a workbook with an index"),
    ],
)
def test_a_missing_extra_is_named(read, monkeypatch, module, extra, name):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(MissingExtraError, match=extra):
        read(FILES[name])


def test_a_missing_extra_is_named_before_the_work_whose_result_needs_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(MissingExtraError, match="parquet"):
        choose_format("front.parquet")
