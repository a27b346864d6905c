from fractions import Fraction

import numpy as np
import pytest

from hvarchive.archive.display.designs import MOST_CHARACTERS, MOST_COLUMNS, design_columns


@pytest.mark.parametrize(
    ("payload", "cells"),
    [
        ({"width": 0.5, "alloy": "6061"}, {"width": 0.5, "alloy": "6061"}),
        ({"study": "s", "trial": 7, "params": {"lr": 0.1}}, {"lr": 0.1, "trial": 7}),
        ({"study": "s", "trial": 7, "params": {"trial": "a"}}, {"trial": "a"}),
        ({"x": [1.5, 2]}, {"x[0]": 1.5, "x[1]": 2}),
        ({"x": {"ribs": 4, "hollow": True}}, {"ribs": 4, "hollow": "true"}),
        (np.array([1.5, np.nan, 2]), {"x[0]": 1.5, "x[2]": 2}),
        ({"ribs": 4, "error": "timed out", "stderr": ""}, {"ribs": 4}),
        ({"ribs": 4, "error": 0.25}, {"ribs": 4, "error": 0.25}),
        ({"mesh": {"size": Fraction(1, 4)}, 3: np.int8(2)}, {"mesh.size": 0.25, "3": 2}),
        ({"seed": 2**63 + 1, "huge": 10**5000}, {"seed": "9223372036854775809"}),
        ("run-7", {"payload": "run-7"}),
        ({"model": object(), "blob": b"x", "gap": None}, {}),
    ],
)
def test_the_shapes_of_payloads(payload, cells):
    assert design_columns([None, payload]) == {name: [None, cell] for name, cell in cells.items()}


def test_numbers_among_texts_are_categories():
    assert design_columns([{"k": 3}, {"k": "auto"}, {}]) == {"k": ["3", "auto", None]}


def test_huge_and_endless_payloads_are_bounded():
    endless = []
    endless += [endless] * 1000
    long = "n" * 10_000
    columns = design_columns([endless, {long: long}, np.zeros(10**6), {"late": 1}])
    name, cells = next(iter(columns.items()))
    assert (len(columns), len(name), len(cells[1])) == (MOST_COLUMNS, *[MOST_CHARACTERS] * 2)
