"""Reading what is given once for each objective: a corner's values, and the directions."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hvarchive.archive.inputs.frames import has_names, is_table, open_table, row_labels
from hvarchive.archive.inputs.values import (
    is_listing,
    is_number,
    read_flag,
    read_points,
    strip_labels,
)
from hvarchive.engines.base import is_finite
from hvarchive.errors import InputError
from hvarchive.names import label_text, listing, match_labels, named

DIRECTIONS = {
    **dict.fromkeys(("max", "maximize", "maximise"), True),
    **dict.fromkeys(("min", "minimize", "minimise"), False),
}


def names_from_labels(*given: Any, maximize: Any = False) -> tuple[str, ...] | None:
    """Return names for objectives that were given none, from the labels on points or corners.

    With them, every other labelled argument is read in one order. The fewest labels win, since
    the rest may be other columns, and of equally few the first. A Series of directions comes last.

    >>> names_from_labels([[1, 2]], {"mass": 9, "cost": 5})
    ('mass', 'cost')
    """
    labelled = [names for names in map(_names_on, given) if names]
    if labelled:
        return min(labelled, key=len)
    # A mapping may name only those to maximise, so it does not tell what the objectives are.
    return None if isinstance(maximize, Mapping) else _names_on(maximize)


def read_corner(
    corner: Any, names: tuple[str, ...] | None = None, exact: bool = False, what: str = "reference"
) -> tuple[Any, ...]:
    """Read a reference or an ideal point."""
    try:
        row = [corner] if is_number(corner) else corner
        values = tuple(read_points([row], None, names, exact)[0].tolist())
    except InputError:
        values = ()
    if values and is_finite(values):
        return values
    if not values and (labels := _names_on(corner)) and labels != names:
        wanted = f"are {listing(names)}" if names else "have no names"
        raise InputError(
            f"{what} is labelled {listing(labels)}, but the objectives {wanted}. "
            "Give one finite number under each objective's name, or a plain list."
        )
    raise InputError(
        f"{what} must be one finite number per objective, such as [1.1, 1.1], "
        f"not {reprlib.repr(corner)}."
    )


def read_directions(maximize: Any, names: Sequence[str] | None = None) -> bool | tuple[bool, ...]:
    """Read one direction for all objectives, one for each, or the names of those to maximise.

    >>> read_directions("yield", ["cost", "yield"])
    (False, True)
    >>> read_directions(["max", "min"])
    (True, False)
    """
    if type(maximize) is bool:
        return maximize
    if isinstance(maximize, str):
        return _read_text(maximize, names)
    if isinstance(maximize, Mapping):
        return _read_by_name(maximize, names)
    if isinstance(maximize, set | frozenset) and all(isinstance(name, str) for name in maximize):
        return _read_by_name(dict.fromkeys(maximize, True), names)
    if not is_listing(maximize):
        return _read_direction(maximize, "maximize")
    entries = list(strip_labels(maximize, None))
    if names and (labels := row_labels(maximize)):
        if len(labels) < len(names):
            return _read_by_name(dict(zip(map(label_text, labels), entries, strict=True)), names)
        entries = [entries[at] for at in match_labels(labels, names)]
    elif names and _are_names(entries, names):
        return _read_by_name(dict.fromkeys(entries, True), names)
    return tuple(_read_direction(entry, "each entry of maximize") for entry in entries)


def _names_on(values: Any) -> tuple[str, ...] | None:
    if type(values) in (list, tuple) and values:
        values = values[0]
    if isinstance(values, Mapping):
        labels = list(values)
    else:
        labels = open_table(values).labels if is_table(values) else row_labels(values)
    names = tuple(map(label_text, labels))
    return names if has_names(labels) and all(names) and len(set(names)) == len(names) else None


def _read_text(text: str, names: Sequence[str] | None) -> bool | tuple[bool, ...]:
    words = [text] if text in (names or ()) else [word.strip() for word in text.split(",")]
    if len(words) > 1 or (names and _are_names(words, names)):
        return read_directions(words, names)
    return _read_direction(text, "maximize")


def _are_names(entries: Sequence[Any], names: Sequence[str]) -> bool:
    """Texts are names unless they are directions. An objective may be called "max" all the same."""
    return all(isinstance(entry, str) for entry in entries) and (
        set(entries) <= set(names) or not all(entry.lower() in DIRECTIONS for entry in entries)
    )


def _read_by_name(given: Mapping[Any, Any], names: Sequence[str] | None) -> tuple[bool, ...]:
    """Objectives that are left out are minimised."""
    if not names:
        raise InputError(
            "maximize goes by name, but the objectives have no names. "
            "Give `names`, or true or false for each objective."
        )
    directions = [False] * len(names)
    for name, direction in given.items():
        found = named(label_text(name), names)
        if len(found) != 1:
            raise InputError(
                f"maximize names {reprlib.repr(name)}, but the objectives are {listing(names)}. "
                "Give some of those names, or true or false for each objective."
            )
        directions[found[0]] = _read_direction(direction, f"maximize for {reprlib.repr(name)}")
    return tuple(directions)


def _read_direction(flag: Any, what: str) -> bool:
    if isinstance(flag, str):
        if flag.lower() in DIRECTIONS:
            return DIRECTIONS[flag.lower()]
        raise InputError(
            f"{what} must be true or false, 'max' or 'min', not {reprlib.repr(flag)}. "
            "To maximise objectives by name, give `names` too."
        )
    is_bit = isinstance(flag, int | np.integer) and is_number(flag) and flag in (0, 1)
    return bool(flag) if is_bit else read_flag(flag, what)
