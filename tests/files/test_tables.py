import math

import pytest

from hvarchive import InputError

POINTS = [[1.5, 20.0], [2.25, -3.0], [4.0, 0.5]]
CLEAN = "cost,mass\n1.5,20\n2.25,-3\n4,0.5\n"

SAME_POINTS = {
    "clean": CLEAN,
    "no header": "1.5,20\n2.25,-3\n4,0.5",
    "jMetal with tabs": "1.5\t20.0\t\n2.25\t-3.0\t\n4.0\t0.5\t\n",
    "jMetal with spaces": "1.5 20.0 \n2.25 -3.0 \n4.0 0.5 \n",
    "ragged white space": "  1.5\t\t20\n2.25   -3 # best\n\t4 .5\n",
    "Fortran": "0.15D+01 2.0d1\n 2.25Q+00 -0.3E+01\n0.4+001 5.0-001\n",
    "semicolons": "cost;mass\n1,5;20\n2,25;-3\n4;0,5\n",
    "semicolons, no header": "1,5;20,0\n2,25;-3,0\n4,0;0,5\n",
    "spaces and decimal commas": "1,5 20,0\n2,25 -3,0\n4,0 0,5\n",
    "quoted decimal commas": 'cost,mass\n"1,5",20\n"2,25",-3\n4,"0,5"\n',
    "bars": "cost|mass\n1.5|20\n2.25|-3\n4|0.5\n",
    "padding": " cost , mass \n 1.5, 20\n2.25 , -3\n4, 0.5 \n",
    "all quoted": '"cost","mass"\n"1.5","20"\n"2.25","-3"\n"4","0.5"\n',
    "Excel's hint": "sep=:\n" + CLEAN.replace(",", ":"),
    "empty rows": "\n,\ncost,mass\n\n1.5,20\n \n2.25,-3\n,\n4,0.5\n,\n\n",
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "title": "Results of run 5\n\n" + CLEAN,
    "padded title": "Results,\n,\n" + CLEAN,
    "title with a number, above a header": "Run,5\n" + CLEAN,
    "title and no header": "Results of run 5\n1.5 20\n2.25 -3\n4 0.5\n",
    "comments with a lone quote": '# a,"b\n' + CLEAN + '# 6,"7\n',
    "units": CLEAN.replace("mass\n", "mass\n(EUR),[kg]\n"),
    "joined files": CLEAN.replace("4,", "\ufeffcost,mass\n4,"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "full-width digits": CLEAN.replace("1.5", "\uff11\uff0e\uff15"),
    "totals": "name,cost,mass\na,1.5,20\nb,2.25,-3\nc,4,0.5\nTotal,7.75,17.5\n",
    "totals below an export": "id,a,b,contribution\n0,1.5,20,1\n1,2.25,-3,1\n2,4,.5,1\nTotal,7,9,3",
    "R write.csv": '"","cost","mass"\n"1",1.5,20\n"2",2.25,-3\n"3",4,0.5\n',
    "R write.csv2": '"";"cost";"mass"\n"1";1,5;20\n"2";2,25;-3\n"3";4;0,5\n',
    "R write.table": '"cost" "mass"\n"1" 1.5 20\n"2" 2.25 -3\n"3" 4 0.5\n',
    "R write.table of a subset": '"cost" "mass"\n"7" 1.5 20\n"2" 2.25 -3\n"30" 4 0.5\n',
    "an index padded with what only str.strip calls space": (
        '"cost" "mass"\n"1\x1c" 1.5 20\n"2" 2.25 -3\n"3" 4 0.5\n'
    ),
    "R row names": '"cost"\t"mass"\n"a b"\t1.5\t20\n"c"\t2.25\t-3\n"d"\t4\t0.5\n',
    "an index saved twice": ",Unnamed: 0,cost,mass\n0,5,1.5,20\n1,9,2.25,-3\n2,3,4,0.5\n",
    "counters": "Run ID,cost,GENERATION,mass\n7,1.5,1,20\n7,2.25,1,-3\n8,4,2,0.5\n",
    "variables beside f1, f2": "x1,F1,F2\n0.1,1.5,20\n0.2,2.25,-3\n0.3,4,0.5\n",
    "an index named in a comment": "# id a b\n7 1.5 20\n3 2.25 -3\n9 4 0.5\n",
    "a comment that only looks like names": "# run one\n1.5 20\n2.25 -3\n4 0.5\n",
    "labels that start with #": "#1,1.5,20\n#2,2.25,-3\n#3,4,0.5\n",
}


@pytest.mark.parametrize("text", SAME_POINTS.values(), ids=SAME_POINTS)
def test_every_spelling_gives_the_same_points(read, text):
    assert read(text).points == POINTS


@pytest.mark.parametrize(
    ("text", "complaint", "options", "points"),
    [
        ("a\tb\n1,234\t5\n", "line 2.*--decimal", {"decimal": ","}, [[1.234, 5]]),
        ("a\tb\n1,234\t5\n", "line 2.*--decimal", {"decimal": "."}, [[1234, 5]]),
        ("a;b\n1,5;2\n1.234;3\n", "line 3.*--decimal", {"decimal": ","}, [[1.5, 2], [1234, 3]]),
        ("0,1\n0.5,2.5\n", "line 1.*--no-header", {"header": True}, [[0.5, 2.5]]),
        ("0,1\n0.5,2.5\n", "line 1.*--no-header", {"header": False}, [[0, 1], [0.5, 2.5]]),
        ("0,1,name\n0.5,2.5,x\n", "line 1.*--header", {"header": True}, [[0.5, 2.5]]),
        ("2\n1 2\n3 4\n", "line 1.*--skip-rows", {"skip_rows": 1}, [[1, 2], [3, 4]]),
        ("x 5\n1 2\n3 4\n", "line 1.*--skip-rows", {"skip_rows": 1}, [[1, 2], [3, 4]]),
        ("a:b\n1:2\n", "line 2.*--delimiter", {"delimiter": ":"}, [[1, 2]]),
        ("a,b,c\n1,2,3 ms\n", "line 2: '3 ms'.*--columns", {"columns": ("a b",)}, [[1, 2]]),
        (
            "0,.5,.4\n1,.6,.3\n2,.7,.2\n",
            "line 1: column 1 counts.*--columns 2,3 if it is",
            {"objectives": 2},
            [[0.5, 0.4], [0.6, 0.3], [0.7, 0.2]],
        ),
        (
            "X,a,b\n1,.5,.4\n2,.6,.3\n3,.7,.2\n",
            "line 1: column 1 counts.*--columns 1,2,3 if it is an objective",
            {"columns": ("1-3",)},
            [[1, 0.5, 0.4], [2, 0.6, 0.3], [3, 0.7, 0.2]],
        ),
    ],
)
def test_doubt_names_its_line_and_the_flag_that_settles_it(read, text, complaint, options, points):
    with pytest.raises(InputError, match=complaint):
        read(text)
    assert read(text, **options).points == points


@pytest.mark.parametrize(
    ("text", "options", "complaint"),
    [
        ("1 2\n3 4\n\n5\n", {}, "line 4: expected 2 values, but found 1"),
        ("a,b,n\n1,2,x\n3,4,y,z\n5,6,w\n", {}, "line 3: expected 3 values, but found 4"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", {}, "line 1: the header has 2 cells.*Decimal commas"),
        ("a,b\n1,2\n3,oops\n", {}, "line 3: 'oops' in column b is not a number"),
        ("1 2\n3 1_0\n", {}, "line 2: '1_0'"),
        ('a,b,n\n1,2,"open\n3,4,x\n', {}, "line 2: a quotation mark is never closed"),
        ("1 2\n" * 300 + "1,5 2\n", {}, "line 301.*--decimal"),
        (CLEAN, {"columns": ("weight",)}, "unknown name 'weight'. The names are cost, mass"),
        (",a,b\n0,1,2\n", {"columns": ("c",)}, "The names are a, b;"),
        (CLEAN, {"columns": ("0",)}, "positions run from 1 to 2"),
        (CLEAN, {"columns": ("1", "cost")}, "position 1 twice"),
        (CLEAN, {"objectives": 3}, r"expected 3 objectives, but found 2 \(cost, mass\)"),
        (",a,b\n0,1,2\n", {"objectives": 3}, "expected 3 objectives, but found 2"),
        (",\n" * 250 + CLEAN, {}, "line 200.*--skip-rows"),
    ],
)
def test_a_fault_is_refused_by_its_line(read, text, options, complaint):
    with pytest.raises(InputError, match=complaint):
        read(text, **options)


def test_a_lone_row_that_is_mostly_words_is_still_read(read):
    assert read("some long label 1 2").points == [[1, 2]]


def test_a_front_of_small_integers_is_no_index(read):
    assert read("1 3 2\n2 2 1\n3 1 3\n").points == [[1, 3, 2], [2, 2, 1], [3, 1, 3]]
    assert read("0,1\n0.25,0.5\n1,0\n").points == [[0, 1], [0.25, 0.5], [1, 0]]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a;b\n1.234,5;2\n", 1234.5),
        ("a;b\n1\u00a0234,5;2\n", 1234.5),
        ('a,b\n"1,234.5",2\n', 1234.5),
        ("a;b\n1,234;2\n", 1.234),
        ("1.5-300 2\n", 1.5e-300),
        ("-1.#INF 2\n", -math.inf),
        ("a,b\nInfinity,2\n", math.inf),
    ],
)
def test_numbers(read, text, value):
    assert read(text).points == [[value, 2]]


@pytest.mark.parametrize("gap", ["", "NA", "n/a", "NaN", "#N/A", "#DIV/0!", "-nan(ind)"])
def test_a_missing_value_is_nan_even_in_the_first_row(read, gap):
    found = read(f"{gap},2\n3,4\n")
    assert repr(found.points) == "[[nan, 2.0], [3.0, 4.0]]"


@pytest.mark.parametrize("start", ["name,a,b\nx,,\n", "name,a,b\nx,NA,NA\n", "x,NA,NA\n"])
def test_a_failed_first_row_is_neither_header_nor_units(read, start):
    assert repr(read(f"{start}y,3,4\n").points) == "[[nan, nan], [3.0, 4.0]]"


def test_blank_and_comment_lines_end_sets_in_the_plain_format_only(read):
    found = read("# a\n\n1 2\n3 4\n\n\n5 6\n# b\n7 8\n9 0\n\n")
    assert (found.sets, found.lines) == ([2, 1, 2], [3, 4, 7, 9, 10])
    assert read("1\t2\n\n3\t4\n").sets == [1, 1]
    assert read("1\t2\n\n3\t4\n", "FUN.TSV").sets == [2]
    assert read("1,2\n\n3,4\n").sets == [2]


def test_other_columns_become_the_payload(read):
    text = ',Run Time,code,ok,mass,note\n0,1.5,007,TRUE,2,"a, ""b""\nc"\n1,3,12e34,false,4,\n'
    found = read(text, columns=("MASS", "run_time"))
    assert (found.names, found.points) == (("mass", "Run Time"), [[2, 1.5], [4, 3]])
    assert found.lines == [2, 4]
    assert found.payloads == [
        {"index": 0, "code": "007", "ok": True, "note": 'a, "b"\nc'},
        {"index": 1, "code": "12e34", "ok": False, "note": None},
    ]


def test_guesses_and_rows_left_out_are_reported(read):
    found = read("Report\nname,a,b\nx,1,2\nname,a,b\n# y,3,4\nTotal,1,2\n")
    assert "skipped line 1 ('Report')" in found.notes
    assert "taking a, b as objectives, and not name" in found.notes
    assert "skipped 3 of 4 rows" in found.notes
    assert read(CLEAN).notes == ""


def test_constraints_add_their_positive_parts(read):
    found = read("a,g1,b,g2\n1,-1,2,0\n3,0.5,4,2\n5,-9,6,1\n", constraints=("g1", "g2"))
    assert (found.points, found.violations) == ([[1, 2], [3, 4], [5, 6]], [0, 2.5, 1])


@pytest.mark.parametrize("text", ["", "\n\n", "# nothing\n", "cost,mass\n", "[]"])
def test_a_file_without_points_says_so(read, text):
    found = read(text)
    assert (found.points, found.notes.endswith("holds no points.")) == ([], True)
