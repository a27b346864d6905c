"""A table of designs, with or without results, in any form that the reader of points takes."""

import math
import re
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from hvarchive.errors import InputError
from hvarchive.files.columns import Column
from hvarchive.files.reader import NamedRow, read_rows
from hvarchive.files.text.cells import (
    NumberStyle,
    cell_text,
    is_meant_as_number,
    is_missing,
    is_number,
)
from hvarchive.names import listing, named
from hvarchive.question.question import ERROR, STDERR, VERDICT_KEYS, Question, is_failure, is_finite
from hvarchive.question.variables import Choice, Range
from hvarchive.study.evaluation.job import Design
from hvarchive.study.evaluation.results.numbers import MOST_NAME_CHARACTERS, MOST_NAMES

MOST_ROWS = 100_000

_MOST_CHARACTERS = 2000
# What other tools put around a name: a unit, or Optuna's and DeepHyper's prefixes.
_DECORATION = re.compile(r"^(params?|values?|user_attrs)[_.]|^[pm]:|\s*(\[.*\]|\(.*\))$")
_FAILURE = re.compile(r"fail(ed|ure)?|error|crash(ed)?|skip(ped)?|timeout|diverged", re.IGNORECASE)


class Row(NamedTuple):
    place: str
    design: Design
    # Every other cell that has a value, as a simulator's results would be.
    results: dict[str, Any]


class DesignTable(NamedTuple):
    rows: list[Row]
    # How many more there were, which lack a variable.
    left_out: int


def read_design_table(path: Path, question: Question, notify: Callable[[str], None]) -> DesignTable:
    """Read the whole table, so that a fault in it is found before anything is stored."""
    try:
        rows = list(islice(read_rows(path, lambda said: notify(_flagless(said))), MOST_ROWS + 1))
    except InputError as error:
        raise InputError(_flagless(str(error))) from None
    if len(rows) > MOST_ROWS:
        raise InputError(f"{path} has more than {MOST_ROWS:,} rows. Import it in parts.")
    if not rows:
        return DesignTable([], 0)
    labels = list(dict.fromkeys(label for row in rows for label in row.cells))
    variables, results = _match(question, labels, path)
    taken = {*variables.values(), *results.values(), *variables, *results, *VERDICT_KEYS}
    others = [each for each in labels if each not in taken and len(each) <= MOST_NAME_CHARACTERS]
    others = others[: max(0, MOST_NAMES - len(results))]
    if not results:
        _check_unnamed_results(path, question, others, rows)
    notify(_columns_used(path, question, variables | results, others))
    table, incomplete = [], []
    for place, cells, style in rows:
        if any(
            _is_empty(cells.get(variables[name]), question.variables[name]) for name in variables
        ):
            incomplete.append(place)
            continue
        design = {
            name: _read_variable(cells[label], question.variables[name], style, place, label)
            for name, label in variables.items()
        }
        measured = {label: _read_other(cells.get(label), style) for label in others}
        measured = {name: value for name, value in measured.items() if value is not None}
        for name, label in results.items():
            measured |= _read_result(cells.get(label), name, style, place, label)
        if all(name in measured for name in question.reported_names) and is_failure(measured):
            measured[f"{STDERR} as noted"] = measured.pop(STDERR)
        table.append(Row(place, design, measured))
    if incomplete:
        notify(
            f"left out {len(incomplete)} rows that lack a variable. The first is {incomplete[0]}."
        )
    return DesignTable(table, len(incomplete))


def _flagless(text: str) -> str:
    """The reader's remedies are flags of other commands."""
    first, *rest = re.split(r"(?<=\.) (?=[A-Z])", text)
    if " --" not in text:
        return text
    kept = [re.sub(r"[;,] [^;,]* --.*", ".", first), *(each for each in rest if " --" not in each)]
    return " ".join([*kept, "To have it read otherwise, save the table alone, as CSV in UTF-8."])


def _check_unnamed_results(
    path: Path, question: Question, others: list[str], rows: list[NamedRow]
) -> None:
    """Results under other names would be simulated again."""
    columns = (Column(name, [cell_text(row.cells.get(name)) for row in rows]) for name in others)
    numeric = [
        column.name
        for column in columns
        if any(map(is_number, column.cells)) and not column.is_bookkeeping()
    ]
    if (needed := question.reported_names) and len(numeric) >= min(2, len(needed)):
        raise InputError(
            f"{path} has no column for {listing(needed)}, but numbers under {listing(numeric)}; "
            "nothing was imported. If those are the results, rename them. If the designs are "
            "to be run, add an empty column for each result."
        )


def _match(
    question: Question, labels: list[str], path: Path
) -> tuple[dict[str, str], dict[str, str]]:
    """Return the column of each variable, and of each needed result that the table has."""
    wanted = [*question.variables, *question.reported_names]
    found = {name: name for name in wanted if name in labels}
    for spell in (str, lambda label: _DECORATION.sub("", label)):
        for name in (name for name in wanted if name not in found):
            free = [label for label in labels if label not in found.values()]
            matches = [free[at] for at in named(name, list(map(spell, free)))]
            if len(matches) > 1:
                raise InputError(
                    f"{path}: {listing(matches)} could each be {name}. Name one of them exactly so."
                )
            if matches:
                found[name] = matches[0]
    if missing := [name for name in question.variables if name not in found]:
        raise InputError(
            f"{path} has no column for the variable {listing(missing)}; nothing was imported. "
            f"It has {listing(labels)}. Name a column after each variable, in a first line."
        )
    variables = {name: found[name] for name in question.variables}
    results = {name: found[name] for name in question.reported_names if name in found}
    free = [label for label in labels if label not in found.values()]
    for name in (name for name in question.reported_names if name not in found):
        # A row whose results went unseen would be simulated again.
        close = get_close_matches(name, free, 1, 0.8)
        if close and re.sub(r"\d", "", close[0]) != re.sub(r"\d", "", name):
            raise InputError(
                f"{path} has no column {name}, but has {close[0]}; nothing was imported. "
                f"Rename that if it is the same, or else add an empty column {name}."
            )
    return variables, results


def _columns_used(path: Path, question: Question, used: dict[str, str], others: list[str]) -> str:
    def shown(names: Iterable[str]) -> str:
        found = (name for name in names if name in used)
        return ", ".join(n if used[n] == n else f"{used[n]!r} as {n}" for n in found) or "none"

    lacking = [name for name in question.reported_names if name not in used]
    return (
        f"{path}: the variables are {shown(question.variables)}, and the results "
        f"{shown(question.reported_names)}."
        + (f" It has no column for {listing(lacking)}." if lacking else "")
        + (f" Kept beside them: {listing(others)}." if others else "")
    )


def _is_empty(cell: Any, variable: Range | Choice) -> bool:
    if isinstance(variable, Choice) and variable.allows(cell):
        return False
    return cell is None or (is_missing(cell) if isinstance(cell, str) else cell != cell)


def _number(cell: Any, style: NumberStyle) -> float | None:
    """Return NaN for an empty cell, and None for one that is no number."""
    if isinstance(cell, str):
        return style.number(cell)
    return (
        math.nan
        if cell is None
        else float(cell)
        if type(cell) is float or is_finite(cell)
        else None
    )


def _read_variable(
    cell: Any, variable: Range | Choice, style: NumberStyle, place: str, label: str
) -> Any:
    """A value that the variable does not allow is kept, since its results are true even so."""
    number = _number(cell, style)
    if isinstance(variable, Choice):
        return _choice(cell, number, variable, style)
    if number is None or not math.isfinite(number):
        raise InputError(
            f"{place}: {cell!r:.40} in column {label} is not a number; nothing was imported. "
            "Mend it, or remove the row."
        )
    rank = variable.to_number(number)
    return variable.to_value(rank) if variable.count and rank.is_integer() else number


def _choice(cell: Any, number: float | None, variable: Choice, style: NumberStyle) -> Any:
    """Tables do not keep text and numbers apart, and a spreadsheet respells both."""
    text = str(cell).strip().removeprefix("'")
    tests: list[Callable[[Any], bool]] = [
        lambda choice: str(choice) == text,
        lambda choice: type(choice) in (int, float) and choice == number,
        lambda choice: str(choice).casefold() == text.casefold(),
        lambda choice: number is not None and _number(choice, NumberStyle()) == number,
        lambda choice: type(choice) is bool and choice == number,
    ]
    for is_meant in tests:
        if len(meant := list(filter(is_meant, variable.choices))) == 1:
            return meant[0]
    return _read_other(cell, style)


def _read_result(
    cell: Any, name: str, style: NumberStyle, place: str, label: str
) -> dict[str, Any]:
    number = _number(cell, style)
    if number is not None and not math.isinf(number):
        return {} if math.isnan(number) else {name: number}
    if number is None and (is_meant_as_number(str(cell)) or not _FAILURE.match(str(cell).strip())):
        raise InputError(
            f"{place}: {cell!r:.40} in column {label} is not a number; nothing was imported. "
            'Give the number alone, leave the cell empty, or write "failed".'
        )
    return {ERROR: f"{name} is {cell!r:.200} in the imported table", STDERR: ""}


def _read_other(cell: Any, style: NumberStyle) -> Any:
    if isinstance(cell, str) and not isinstance(typed := style.value(cell), str):
        cell = typed
    if isinstance(cell, str):
        return cell[:_MOST_CHARACTERS]
    return float(cell) if is_finite(cell) else cell if type(cell) is bool else None
