import pytest

from hvarchive import InputError


@pytest.mark.parametrize(
    ("text", "names", "payloads"),
    [
        ("[[1, 2],\n [3, 4]]", None, [None, None]),
        ("[1, 2]\n\n[3, 4]\n", None, [None, None]),
        ('[{"a": 1, "b": "2"}, {"b": 4, "a": 3}]', ("a", "b"), [None, None]),
        ('{\n"a": 1, "b": 2\n}\n{\n"a": 3, "b": 4\n}', ("a", "b"), [None, None]),
        (
            '{"id": 7, "a": 1, "b": 2}\n{"id": 8, "a": 3, "b": 4, "x": [1]}',
            ("a", "b"),
            [{"id": 7}, {"id": 8, "x": [1]}],
        ),
        ('{"F": [1, 2], "t": 0.5}\n{"F": [3, 4], "t": 1.5}', None, [{"t": 0.5}, {"t": 1.5}]),
        ('{"names": ["a", "b"], "points": [[1, 2], [3, 4]]}', ("a", "b"), [None, None]),
        ('{"points": [[1, 2], [3, 4]], "payloads": ["p", null]}', None, ["p", None]),
        ('{"X": [[5], [6]], "F": [[1, 2], [3, 4]]}', None, [{"X": [5]}, {"X": [6]}]),
        ('{"a": [1, 3], "b": [2, 4]}', ("a", "b"), [None, None]),
    ],
)
def test_forms(read, text, names, payloads):
    found = read(text)
    assert (found.points, found.names, found.payloads) == ([[1, 2], [3, 4]], names, payloads)


def test_one_object_with_a_point_is_one_row(read):
    found = read('{"objectives": [1, 2], "x": [3, 4]}')
    assert (found.points, found.payloads) == ([[1, 2]], [{"x": [3, 4]}])


def test_columns_may_name_the_list_that_holds_the_point(read):
    found = read('{"x": [9], "y": [1, 2]}\n{"x": [8], "y": [3, 4]}', columns=("y",))
    assert (found.points, found.payloads) == ([[1, 2], [3, 4]], [{"x": [9]}, {"x": [8]}])


def test_arrays_of_arrays_of_rows_are_sets(read):
    assert read("[[[1, 2], [3, 4]], [[5, 6]]]").sets == [2, 1]


def test_null_nan_and_infinity_are_values(read):
    assert repr(read("[[null, NaN], [-Infinity, 1]]").points) == "[[nan, nan], [-inf, 1.0]]"


def test_constraints_may_be_lists(read):
    text = '{"a": 1, "g": [1, -5, 2]}\n{"a": 2, "g": [0]}'
    assert read(text, constraints=("g",)).violations == [3, 0]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("[[1, 2],\n[3, 4],\n[5]]", "line 3: expected 2 values, but found 1"),
        ("[[1, 2],\n[3, 4]", "line 2: this is not valid JSON"),
        ("[1, 2]\n[3, 4]\n[5, ", "line 3: this is not valid JSON"),
        ('{"a": 1, "b": 2}\n{"a": 3}', "line 2: 'b' is missing"),
        ('{"a": 1, "b": 2}\n{"a": 3, "b": true}', "line 2: 'true' at b is not a number"),
        ('{"a": 1, "b": 2}\n[3, 4]', "line 2: every row must be"),
        pytest.param("[" * 100_000, "too long or too deep", id="deep"),
    ],
)
def test_a_fault_is_refused_by_its_line(read, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read(text)
