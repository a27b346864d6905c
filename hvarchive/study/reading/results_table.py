"""The table [results]: where in a file a number is, or how it follows from others."""

import re
from collections.abc import Collection
from difflib import get_close_matches
from typing import Any

from hvarchive.arithmetic import Formula
from hvarchive.errors import InputError
from hvarchive.names import check_keys
from hvarchive.question.formulas import Formulas
from hvarchive.question.question import wrong
from hvarchive.question.variables import Choice, Variables
from hvarchive.study.evaluation.job import STDOUT_FILE
from hvarchive.study.evaluation.results.numbers import MOST_NAMES
from hvarchive.study.reading.values import inner_path

_FORMS = (
    r"""like { file = "stdout.log", pattern = 'mass\s+(\S+)' }, """
    """{ file = "polar.txt", column = "CL" } or { formula = "lift / drag" }"""
)


def read_results(
    table: dict[str, Any], variables: Variables
) -> tuple[dict[str, dict[str, Any]], Formulas]:
    """Return the entries that name a file, and the formulas."""
    if len(table) > MOST_NAMES:
        raise InputError(f"[results] has more than {MOST_NAMES} entries. Remove some.")
    places, formulas = {}, {}
    for name, entry in table.items():
        keys = set(entry) if isinstance(entry, dict) else set()
        check_keys(
            dict.fromkeys(keys), ("file", "pattern", "column", "formula"), f"{name} in [results]"
        )
        if keys == {"formula"}:
            formulas[name] = _read_formula(name, entry["formula"], variables, table)
        elif keys - {"file"} in ({"pattern"}, {"column"}):
            places[name] = _read_place(name, entry)
        else:
            raise wrong(name, _FORMS, entry, "results")
    return places, Formulas(formulas)


def _read_place(name: str, entry: dict[str, Any]) -> dict[str, Any]:
    file = inner_path(entry.get("file", STDOUT_FILE), f"file of {name}", "results")
    if "pattern" in entry:
        _check_pattern(name, entry["pattern"])
    elif not (column := entry["column"]) or not (
        isinstance(column, str) or (type(column) is int and column > 0)
    ):
        raise wrong(f"column of {name}", "a header, or a position from 1", column, "results")
    return entry | {"file": file}


def _check_pattern(name: str, pattern: Any) -> None:
    try:
        groups = re.compile(pattern).groups
    except (re.error, TypeError, OverflowError, RecursionError) as error:
        raise InputError(
            f"pattern of {name} in [results] is no regular expression: {error}. "
            "Put a backslash before a sign that stands for itself."
        ) from None
    if groups != 1:
        raise InputError(
            f"pattern of {name} in [results] has {groups} groups, and needs one, for the number: "
            r"'mass\s+(\S+)'. Write other groups as (?:...), and a bracket itself as \(."
        )


def _read_formula(name: str, text: Any, variables: Variables, results: Collection[str]) -> Formula:
    place = f"formula of {name} in [results]"
    try:
        formula = Formula(text)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    for used in formula.names:
        variable = variables.get(used)
        if isinstance(variable, Choice) and not all(
            isinstance(choice, int | float) for choice in variable.choices
        ):
            raise InputError(f"{place} uses {used}, whose choices are not all numbers.")
        if variable is None and used not in results and f"`{used}`" not in text:
            _refuse_near_miss(used, {*variables, *results} - {name}, place)
    return formula


def _refuse_near_miss(used: str, known: Collection[str], place: str) -> None:
    """Any other name is one that the simulator reports, as stress2 may be beside stress1."""
    stem = re.sub(r"\d", "", used)
    rivals = {name.casefold(): name for name in sorted(known) if re.sub(r"\d", "", name) != stem}
    if close := get_close_matches(used.casefold(), rivals, 1, 0.75):
        raise InputError(
            f"{place} uses {used}. Did you mean {rivals[close[0]]}? "
            f"If the simulator reports {used}, write it in backquotes: `{used}`."
        )
