"""Formulas that gave no result. The samples are made by samples/save_from_libreoffice.py."""

import io
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from hvarchive import InputError
from tests.support.point_files import invoke, read_all

SAMPLES = Path(__file__).parent / "samples"
CALCULATED = [SAMPLES / f"libreoffice.{form}" for form in ("xlsx", "xls", "ods")]
calculated = pytest.mark.parametrize("path", CALCULATED, ids=lambda path: path.suffix)


def workbook(*rows, **cells):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for place, value in cells.items():
        book.active[place] = value
    book.save(file := io.BytesIO())
    return file.getvalue()


@calculated
def test_a_row_of_errors_is_reported(path):
    found = read_all(path, sheet="Rows")
    assert repr(found.points) == "[[1.0, 3.0], [nan, nan], [3.0, 1.0], [nan, nan]]"
    assert (found.lines, found.notes) == ([2, 3, 4, 5], "")
    with pytest.raises(InputError, match="line 3: objective cost is missing"):
        invoke("hv", path)
    assert "a missing value: 2. The first is in" in invoke("reduce", "-k", 5, path).stderr


@calculated
@pytest.mark.parametrize("sheet", ["Column", "Named"])
def test_a_last_column_of_errors_is_still_an_objective(path, sheet):
    assert repr(read_all(path, sheet=sheet).points) == "[[1.0, 3.0, nan], [3.0, 1.0, nan]]"


@calculated
def test_empty_text_and_zero_are_results(path):
    assert read_all(path, sheet="Blank").points == [[1, 3], [3, 0]]


@pytest.mark.parametrize("error", ["#DIV/0!", "#SPILL!", "Err:502"])
def test_a_column_of_errors_in_csv_is_left_out_only_if_the_reference_says_so(read, error):
    text = f"cost,mass,ratio,source\n1,3,{error},#N/A\n3,1,{error},#N/A\n"
    assert read(text).names == ("cost", "mass", "ratio")
    assert read(text, objectives=2).points == [[1, 3], [3, 1]]


def test_formulas_that_openpyxl_left_uncalculated_are_missing_values(read):
    found = read(workbook(["cost", "mass"], [1, 3], ["=A2+1", "=B2-1"]))
    assert repr(found.points) == "[[1.0, 3.0], [nan, nan]]"
    assert "never calculated count as missing values (2 of them, from row 3 on)" in found.notes
    for header in ([], ["cost", "mass", "sum"]):
        found = read(workbook(header, [1, 3, "=A2+B2"], [3, 1, "=A3+B3"]))
        assert repr(found.points) == "[[1.0, 3.0, nan], [3.0, 1.0, nan]]"


def test_the_zeros_that_xlsxwriter_stores_for_formulas_are_no_results():
    found = read_all(SAMPLES / "xlsxwriter.xlsx", sheet="Rows")
    assert repr(found.points) == "[[1.0, 3.0], [nan, nan], [3.0, nan], [nan, nan]]"
    assert "never calculated" in found.notes


def test_results_that_were_given_to_xlsxwriter_are_believed(read):
    file = io.BytesIO()
    with zipfile.ZipFile(SAMPLES / "xlsxwriter.xlsx") as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"2-1</f><v>0", b"2-1</f><v>1"))
    assert read(file.getvalue(), sheet="Rows").points[1:3] == [[0, 0], [3, 1]]


@pytest.mark.parametrize("value", ["note", "=1+1"])
@pytest.mark.parametrize("place", ["XFD1048576", "Z200000"])
def test_a_far_away_cell_is_refused(read, place, value):
    with pytest.raises(InputError, match=r"far from the others.*Ctrl\+End"):
        read(workbook([1, 3], [3, 1], **{place: value}))


def test_a_far_away_cell_in_an_ods_is_refused_as_such(read):
    far = (
        b'<table:table-row table:number-rows-repeated="1000000"><table:table-cell/>'
        b"</table:table-row><table:table-row><table:table-cell table:number-columns-repeated="
        b'"16000"/><table:table-cell office:value-type="float" office:value="1"/></table:table-row>'
    )
    end, file = b"</table:table>", io.BytesIO()
    with zipfile.ZipFile(SAMPLES / "libreoffice.ods") as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(end, far + end, 1))
    with pytest.raises(InputError, match="far from the others"):
        read(file.getvalue())


def test_the_labels_that_pandas_merges_reach_every_row(read):
    labels = [("a", 0), ("a", 0), ("a", 1), ("b", 1), ("b", 2)]
    index = pd.MultiIndex.from_tuples(labels, names=["algorithm", "run"])
    frame = pd.DataFrame({"cost": [1.5, 2, 3, 4, 5], "mass": 0.5}, index)
    frame.to_excel(file := io.BytesIO(), engine="openpyxl")
    found = read(file.getvalue())
    assert found.points == frame.to_numpy().tolist()
    assert [(payload["algorithm"], payload["run"]) for payload in found.payloads] == labels


def test_cells_that_are_merged_for_looks_add_no_rows(read):
    book = openpyxl.Workbook()
    for row in (["cost", "mass"], [], [1, 3], [], [3, 1]):
        book.active.append(row)
    for cells in ("A1:A2", "B1:B2", "A3:A4", "B3:B4", "A5:A9", "F3:F5"):
        book.active.merge_cells(cells)
    book.save(file := io.BytesIO())
    found = read(file.getvalue())
    assert (found.points, found.lines) == ([[1, 3], [3, 1]], [3, 5])
