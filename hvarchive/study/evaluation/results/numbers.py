"""What counts as one number, and how many of them an evaluation keeps."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

from hvarchive.study.evaluation.job import EvaluationError

MOST_NAMES, MOST_NAME_CHARACTERS = 256, 128

# A finite number, or why there is none.
Reading = float | str

# How text begins that stands where a number should. Fortran writes stars if one does not fit.
NUMBER_START = r"(?:[-+\u2212]?(?:\.?\d|(?i:nan|inf|infinity)\b)|\*+(?![^\s,;]))"
looks_numeric = re.compile(NUMBER_START).match

_SPELLINGS = str.maketrans("dD\u2212", "ee-")
_SPACED_EXPONENT = re.compile(r"(?<=[\d.]) {1,3}(?=[eEdD][-+]\d+(?![\w.]))")
# A unit or a remark may follow a number, but nothing that could change its value.
_CONTINUATION = re.compile(
    r"(?!1/[^\W\d]|\+/?-)[-+\u2212*/^x\u00d7\u00b7.]* ?\.?\d|=|[eEdD] ?[-+]? ?\d"
    r"|(?:h|min|ft|to|or) \d|(?:[kunp\u00b5]|meg|thousand|million|billion)(?!\S)"
)


def read_value(value: Any) -> Reading:
    """Read a value of a JSON object or of a function's dict, or a table's cell."""
    kind = str(getattr(value, "dtype", type(value).__name__))
    try:
        if "bool" in kind or "complex" in kind:
            raise TypeError
        number = float(value.translate(_SPELLINGS) if isinstance(value, str) else value)
    except Exception:  # A function may return anything.
        return f"is {value!r:.80}, which is not a number"
    return number if math.isfinite(number) else "is NaN" if math.isnan(number) else "is infinite"


def read_start(text: str) -> Reading:
    """Read the number with which a text begins.

    >>> read_start("1.5 kg"), read_start("1 250.5")
    (1.5, "is '1 250.5', which is not plainly one number")
    """
    first, _, rest = text.partition(" ")
    if looks_numeric(first) and _CONTINUATION.match(rest):
        return f"is {text!r:.80}, which is not plainly one number"
    reading = read_value(first := re.sub(r"[,;](?![-+.\d]).*", "", first))
    if isinstance(reading, str) and re.fullmatch(r"[-+]?[\d.]+[^\W\d]+", first):
        return f"{reading}. If that ends in a unit, put a space before it"
    return reading


def join_exponents(text: str) -> str:
    """Make 1.5E+03 of 1.5 E+03."""
    return _SPACED_EXPONENT.sub("", text)


def bounded(readings: Mapping[Any, Reading], wanted: Sequence[str]) -> dict[str, Reading]:
    """Keep the wanted names, and the first of the others that are numbers."""
    kept = {name: readings[name] for name in wanted if name in readings}
    others = (
        (name, reading)
        for name, reading in readings.items()
        if isinstance(reading, float) and name not in kept and _is_name(name)
    )
    return kept | dict(islice(others, max(0, MOST_NAMES - len(kept))))


def checked(readings: Mapping[str, Reading], wanted: Sequence[str]) -> dict[str, float]:
    """Return the numbers, if each wanted name has one."""
    numbers = {name: number for name, number in readings.items() if isinstance(number, float)}
    faults = [f"{name} {readings[name]}" for name in wanted if isinstance(readings.get(name), str)]
    if missing := [name for name in wanted if name not in readings]:
        there = ", ".join(readings)[:200] or "nothing"
        faults.insert(0, f"the results lack {', '.join(missing)} (they have {there})")
    if faults:
        error = EvaluationError(faults[0])
        error.values = numbers
        raise error
    return numbers


def _is_name(name: Any) -> bool:
    return isinstance(name, str) and 0 < len(name) <= MOST_NAME_CHARACTERS and name.isprintable()
