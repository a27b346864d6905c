"""Matching the names on someone's values to the names of an archive's objectives."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from hvarchive.errors import InputError

_NAMES_SHOWN = 12


def default_names(objectives: int) -> list[str]:
    """Return f1, f2 and so on, which stand for objectives that were given no names."""
    return [f"f{axis + 1}" for axis in range(objectives)]


def simplified(name: str) -> str:
    """Reduce a name to its letters and digits, so that "Run Time" matches "run_time"."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def listing(names: Sequence[str]) -> str:
    """Join names for a message, cut short if there are many."""
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(name[:40] for name in names[:_NAMES_SHOWN]) + more


def named(name: str, names: Sequence[str]) -> list[int]:
    """Return the indexes that have this name: exactly if any does, or else loosely."""
    exact = [index for index, other in enumerate(names) if other == name]
    key = simplified(name)
    return exact or [index for index, other in enumerate(names) if key and simplified(other) == key]


def find_all(wanted: Sequence[str] | None, names: Sequence[str]) -> list[int]:
    """Return the index of each wanted name, or nothing unless all are there."""
    matches = [named(name, names) for name in wanted or ()]
    found = [match[0] for match in matches if match]
    return found if len(set(found)) == len(matches) else []


def order_of(given: Sequence[str], wanted: Sequence[str], remedy: str) -> list[int]:
    """Return which given name stands for each objective, where there is one for each.

    Names that say nothing go by position. "Cost (EUR)" stands for "cost", and the reverse. If
    only some can be placed, and not where they stand, that is refused: values would be swapped.
    """
    unmoved = list(range(len(given)))
    if len(given) != len(wanted):
        return unmoved
    places = [named(name, given) or _sharing_words(name, given) for name in wanted]
    order = [found[0] for found in places if len(found) == 1]
    if sorted(order) == unmoved:
        return order
    if any(found and axis not in found for axis, found in enumerate(places)):
        raise InputError(
            f"the values are named {listing(given)}, which seems another order than the "
            f"objectives {listing(wanted)}; nothing was stored. {remedy}"
        )
    return unmoved


def check_keys(table: Mapping[str, Any], known: Collection[str], place: str) -> None:
    for key in table:
        if key not in known:
            close = difflib.get_close_matches(str(key).lower(), known, n=1)
            hint = f"Did you mean {close[0]!r}?" if close else f"It takes: {', '.join(known)}."
            raise InputError(f"{key!r:.80} is not known in {place}. {hint}")


def label_text(label: Any) -> str:
    """Write a frame's label as a name. One with levels, such as ("cost", "mean"), is joined."""
    return " ".join(map(str, label)).strip() if isinstance(label, tuple) else str(label)


def match_labels(labels: Sequence[Any], wanted: Sequence[str]) -> list[int]:
    """Return the index of each objective among the labels of a frame or a row.

    Other labels are left out if each objective is named once, by a whole label or on one of its
    levels. If not, `order_of` decides, and all the labels count.
    """
    texts = list(map(label_text, labels))
    levels = zip(*labels, strict=False) if all(type(label) is tuple for label in labels) else ()
    for names in (texts, *(list(map(str, level)) for level in levels)):
        found = find_all(wanted, names)
        if found and all(names.count(names[index]) == 1 for index in found):
            return found
    return order_of(texts, wanted, "Give them the same names.")


def _sharing_words(name: str, names: Sequence[str]) -> list[int]:
    words = _words(name)
    return [
        index
        for index, others in enumerate(map(_words, names))
        if words and others and (words <= others or others <= words)
    ]


def _words(name: str) -> set[str]:
    return set(filter(None, map(simplified, re.split(r"[\W_]+", name))))
