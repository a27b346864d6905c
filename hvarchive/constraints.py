"""Constraints: limits such as "stress<=250", and the violation that they add up to."""

import math
import re
from dataclasses import dataclass

import numpy as np

from hvarchive.arrays import Floats
from hvarchive.errors import InputError

_SPELLINGS = {"\u2264": "<=", "\u2265": ">=", "=<": "<=", "=>": ">=", "==": "=", "\u2212": "-"}
_COMPARISON = re.compile(r"\s*(<=|>=|<|>|=)\s*")
_MIRRORED = str.maketrans("<>", "><")


def total_violation(constraints: Floats) -> Floats:
    """Add up the positive parts of each row's constraint values. A row with NaN gets NaN.

    >>> total_violation(np.array([[-1.0, 0.0], [2.0, -5.0]])).tolist()
    [0.0, 2.0]
    """
    with np.errstate(over="ignore"):
        totals: Floats = np.maximum(constraints, 0.0).sum(axis=1)
    return totals


class Violation(float):
    """A total violation that still has each constraint's own signed value, for the log."""

    values: Floats


def violation_with(total: float, values: Floats) -> Violation:
    violation = Violation(total)
    violation.values = values
    return violation


@dataclass(frozen=True)
class Limit:
    """The range, ends included, in which the quantity called `name` is acceptable."""

    name: str
    at_least: float = -math.inf
    at_most: float = math.inf

    def excess(self, values: Floats) -> Floats:
        """Return how far each value lies outside the range: zero inside it, and NaN for NaN."""
        with np.errstate(over="ignore", invalid="ignore"):
            beyond = np.where(values > self.at_most, values - self.at_most, self.at_least - values)
        return np.where((self.at_least <= values) & (values <= self.at_most), 0.0, beyond)

    def signed(self, value: float) -> list[float]:
        """Return for each end that the range has how far the value lies beyond it."""
        ends = (self.at_least, self.at_least - value), (self.at_most, value - self.at_most)
        return [beyond for end, beyond in ends if math.isfinite(end)]


def is_limit(text: str) -> bool:
    """Tell a comparison from a bare name."""
    return bool(_COMPARISON.search(_respelled(text)))


def split_comparison(text: str) -> list[str]:
    """Return the sides of a comparison, with one of <, <=, >, >= and = between each two."""
    return _COMPARISON.split(_respelled(text).strip())


def parse_limit(text: str, flag: str) -> Limit:
    """Read "stress<=250", "margin>0", "failures=0" or "1<=ratio<=2". Errors start with `flag`.

    Where both sides are numbers, the left one is the name, since a column can go by its position.

    >>> parse_limit("1 <= ratio <= 2", "--limits")
    Limit(name='ratio', at_least=1.0, at_most=2.0)
    """
    match split_comparison(text):
        case [name, sign, bound] if _is_number(bound):
            sides = [(sign, bound)]
        case [bound, sign, name]:
            sides = [(sign.translate(_MIRRORED), bound)]
        case [first, left, name, right, last] if left[0] == right[0] != "=":
            sides = [(left.translate(_MIRRORED), first), (right, last)]
        case _:
            name, sides = "", []
    if not name or name.endswith("!") or not all(_is_number(bound) for _, bound in sides):
        raise InputError(
            f'{flag} takes limits such as "stress<=250", "margin>=0" or "1<=ratio<=2", '
            f"in quotes and with decimal points, not {text!r}."
        )
    at_least, at_most = -math.inf, math.inf
    for sign, bound in sides:
        # Among doubles, a strict limit is the same as an inclusive one at the next number.
        if sign[0] != "<":
            at_least = math.nextafter(float(bound), math.inf) if sign == ">" else float(bound)
        if sign[0] != ">":
            at_most = math.nextafter(float(bound), -math.inf) if sign == "<" else float(bound)
    if at_least > at_most:
        raise InputError(f"{flag} has {text!r}, which no value meets. Check its two ends.")
    return Limit(name, at_least, at_most)


def _respelled(text: str) -> str:
    for spelling, sign in _SPELLINGS.items():
        text = text.replace(spelling, sign)
    return text


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False
