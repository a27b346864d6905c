"""Placeholders in commands and templates: `{width}`, or `{width:10.4f}` with a format.

Only a name in braces is a placeholder, so the braces of JSON and of most input files need no
escape. `{{width}}` stands for the text `{width}`. A value is never searched for placeholders.

The loose spellings are those that plainly mean a variable too: `{ width }`, `${width}`,
`{width=1.0}`, a rarer format, and `{WIDTH}` in a text that has no other placeholder for `width`.
"""

import json
import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

STUDY_FOLDER = "study_folder"
# CalculiX reads this much of a number, and drops the rest without a word.
MOST_CHARACTERS = 20
WORD = r"[^\W\d]\w*"

_FORMAT = r"[<>^]?\+?\d{0,3}(?:\.\d{1,2})?[defgEGs]?"
# It needs its letter, or YAML's {width: 1.5} would be taken for one.
_RARER_FORMAT = r"(?:.?[<>=^])?[-+ ]?#?\d{0,4}[,_]?(?:\.\d{1,2})?[bdeEfFgGosxX%]"
_DEFAULT = r"= *[-+]?\.?\d[\d.]*(?:[eEdD][-+]?\d+)?"


class Braces(NamedTuple):
    start: int
    text: str
    # What is filled in. It is None for an escape, and for a word that is not known.
    name: str | None
    format: str
    is_loose: bool = False


def fill(text: str, values: Mapping[str, Any], loosely: bool = True) -> str:
    """Put in the values.

    >>> fill('{"w": {w}, "{{w}}": "{ w :.1f}"}', {"w": 0.125})
    '{"w": 0.125, "{w}": "0.1"}'
    """
    parts, end = [], 0
    for found in find(text, values, loosely):
        if found.name is not None:
            parts += [text[end : found.start], spell(values[found.name], found.format)]
        elif found.text.startswith("{{"):
            parts += [text[end : found.start], found.text[1:-1]]
        else:
            continue
        end = found.start + len(found.text)
    return "".join([*parts, text[end:]])


def spell(value: Any, form: str = "") -> str:
    """Write a value. With no format, it is rounded only if no exact form is short enough.

    >>> spell(0.1 + 0.2), spell(4.026546664295206e-09), spell(-4.026546664295206e-09)
    ('0.30000000000000004', '4.026546664295206e-9', '-4.02654666429521e-9')
    """
    if form and not isinstance(value, bool):
        return format(value, form)
    text, decimals = value if isinstance(value, str) else json.dumps(value), 16
    while isinstance(value, float) and len(text) > MOST_CHARACTERS:
        digits, _, exponent = f"{value:.{decimals}e}".partition("e")
        text, decimals = f"{digits}e{int(exponent)}", decimals - 1
    return format(text, form)


def find(text: str, names: Collection[str], loosely: bool = True) -> Iterator[Braces]:
    """Yield the placeholders, the escapes and the other words in braces, but no shell's ${HOME}."""
    word = "|".join([*map(re.escape, names), WORD])
    matches = list(
        re.finditer(
            rf"\{{(?:\{{(?:{word})(?::{_FORMAT})?\}}"
            rf"|(?P<exact>{word})(?::(?P<format>{_FORMAT}))?"
            rf"|(?<!\{{\{{) *(?P<loose>{word}) *"
            rf"(?::%?(?P<rarer>{_RARER_FORMAT}|{_FORMAT})|{_DEFAULT})? *)\}}",
            text,
        )
    )
    unused = set(names) - {found["exact"] or found["loose"] for found in matches}
    by_case = {name.casefold(): name for name in sorted(unused)}
    for found in matches:
        name, form = found["exact"] or found["loose"], found["format"] or found["rarer"] or ""
        has_dollar = text.endswith("$", 0, start := found.start())
        if name is None:
            yield Braces(start, found[0], None, "")
        elif found["exact"] in names and not (has_dollar and loosely):
            yield Braces(start, found[0], name, form)
        elif loosely and (name in names or (name.casefold() in by_case and not has_dollar)):
            name = name if name in names else by_case[name.casefold()]
            yield Braces(start - has_dollar, "$" * has_dollar + found[0], name, form, is_loose=True)
        elif found["exact"] and not has_dollar:
            yield Braces(start, found[0], None, form)
