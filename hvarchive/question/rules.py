"""Rules on the variables, which a design must meet before it is evaluated.

A rule is a comparison of formulas, such as "2 * wall < outer", or a function of the design.
"""

import math
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from difflib import get_close_matches
from typing import Any

import numpy as np

from hvarchive.archive.inputs.values import is_listing, is_number
from hvarchive.arithmetic import Formula
from hvarchive.arrays import Floats, Mask
from hvarchive.constraints import split_comparison
from hvarchive.errors import InputError
from hvarchive.names import listing
from hvarchive.question.variables import MOST_DIGITS, Choice, Variables

Check = Callable[[dict[str, Any]], object]

# As shares of the size of the terms: the errors of arithmetic, and of a proposal's last digit.
_ROUNDING, _LAST_DIGIT = 1e-14, 10.0 ** (1 - MOST_DIGITS)
# A typed value may be a rounded one, but is taken to have three good digits.
_TYPING = 0.005
_FORMS = 'Compare two formulas, as in "2 * wall < outer" or "sand + lime + clay == 1".'


class Comparison:
    """`left` and `right` with the sign "<", "<=" or "=" between them.

    slopes, constant: those of `left - right`. The slopes are None unless both sides are linear.
    """

    def __init__(self, left: Formula, sign: str, right: Formula, variables: Variables) -> None:
        self.left, self.sign, self.right = left, sign, right
        self.names = list(dict.fromkeys(left.names + right.names))
        for name in self.names:
            _check_name(name, variables)
        self._reals = [name for name in self.names if variables[name].count is None]
        self.slopes: dict[str, float] | None = None
        self.constant = 0.0
        if left.is_linear() and right.is_linear():
            zeros = dict.fromkeys(self.names, 0.0)
            self.constant, self.slopes = float(self.gap(zeros)), {}
            for name in self.names:
                far = max(map(abs, variables[name].ends)) or 1.0
                self.slopes[name] = (float(self.gap(zeros | {name: far})) - self.constant) / far
            if not math.isfinite(self.constant + sum(self.slopes.values())):
                raise InputError("it has no finite value. Look for a division by zero.")
        elif sign == "=":
            raise InputError(
                "an equality must be linear, such as a sum of shares. Give it some room, as in "
                '"0.99 <= a * b <= 1.01", or compute one variable from the others instead.'
            )

    def gap(self, values: Mapping[str, Any]) -> Floats:
        with np.errstate(all="ignore"):
            return self.left.evaluate(values) - self.right.evaluate(values)

    def holds(self, values: Mapping[str, Any], is_typed: bool = False) -> Mask:
        """0.1 + 0.2 is 0.3 on a grid and in typed values. Proposed real values need no leniency."""
        gap = self.gap(values)
        if self.sign != "=" and self._reals and not is_typed:
            return gap < 0 if self.sign == "<" else gap <= 0
        size = np.abs(self.right.evaluate(values))
        size = size + sum(abs(slope * values[name]) for name, slope in (self.slopes or {}).items())
        size = np.where(size < np.inf, size, 0.0)
        if self.sign == "=":
            return np.abs(gap) <= _LAST_DIGIT * size + (self._doubt(values) if is_typed else 0.0)
        if self.sign == "<":
            return gap < (0.0 if self._reals else -_ROUNDING * size)
        return gap <= _ROUNDING * size

    def _doubt(self, values: Mapping[str, float]) -> float:
        """Return how much of the gap the rounding of typed real values could explain."""
        doubt = 0.0
        for name, slope in (self.slopes or {}).items():
            if name in self._reals and math.isfinite(value := values[name]):
                last_digit = 10.0 ** int(Decimal(repr(value)).as_tuple().exponent)
                doubt += abs(slope) * min(last_digit / 2, _TYPING * abs(value))
        return doubt


@dataclass(frozen=True)
class Rules:
    """Checked rules by name: the comparisons of each text, and the functions."""

    texts: dict[str, list[Comparison]]
    checks: dict[str, Check]

    @property
    def names(self) -> list[str]:
        return [*self.texts, *self.checks]

    def without(self, name: str) -> "Rules":
        return Rules(
            {key: each for key, each in self.texts.items() if key != name},
            {key: each for key, each in self.checks.items() if key != name},
        )

    def broken_by(self, design: Mapping[str, Any], is_typed: bool = True) -> list[str]:
        """Return the names of the rules that a design breaks, or for which it lacks a number.

        A typed design may miss an equality by the rounding of its digits, as 3 * 0.333 misses 1.
        A function is called only if all else holds, so that one rule can guard the next.
        """
        values = {
            name: float(design[name]) if is_number(design.get(name)) else math.nan
            for comparisons in self.texts.values()
            for each in comparisons
            for name in each.names
        }
        return [
            name
            for name, comparisons in self.texts.items()
            if not all(each.holds(values, is_typed) for each in comparisons)
        ] or self.failed_check(design)

    def failed_check(self, design: Mapping[str, Any]) -> list[str]:
        """Return the name of the first function that refuses a design, if there is one."""
        for name, check in self.checks.items():
            if not isinstance(answer := check(dict(design)), bool | np.bool_):
                raise InputError(
                    f"rule {name!r} returned {reprlib.repr(answer)}. Return True for a design that "
                    "is allowed, and False for one that is not."
                )
            if not answer:
                return [name]
        return []


def read_rules(given: Any, variables: Variables) -> Rules:
    """Check the form of texts and functions, which come in a list or by name.

    >>> from hvarchive.question.variables import read_variables
    >>> rules = read_rules({"hollow": "2 * a < b"}, read_variables({"a": (0, 9), "b": (0, 9)}))
    >>> rules.broken_by({"a": 1, "b": 3}), rules.broken_by({"a": 2, "b": 3})
    ([], ['hollow'])
    """
    if given is None or isinstance(given, str) or callable(given):
        given = [] if given is None else [given]
    if is_listing(given):
        given = {_name_of(rule, number): rule for number, rule in enumerate(given, 1)}
    if not isinstance(given, Mapping):
        raise InputError(f"rules must be a list, not {reprlib.repr(given)}. {_FORMS}")
    rules = Rules({}, {})
    for name, rule in given.items():
        try:
            if callable(rule):
                rules.checks[str(name)] = rule
            else:
                rules.texts[str(name)] = _read_text(rule, variables)
        except InputError as error:
            raise InputError(f"rule {name!r:.120}: {error}") from None
    return rules


def _name_of(rule: Any, number: int) -> str:
    if isinstance(rule, str):
        return rule
    name = getattr(rule, "__name__", "")
    return f"number {number} ({name})" if name.isidentifier() else f"number {number}"


def _read_text(text: Any, variables: Variables) -> list[Comparison]:
    parts = split_comparison(text) if isinstance(text, str) else []
    if len(parts) < 3 or not all(parts) or "!=" in text:
        raise InputError(f"{reprlib.repr(text)} is no comparison with <, <=, >, >= or ==. {_FORMS}")
    sides = list(map(Formula, parts[::2]))
    if not any(side.names for side in sides):
        raise InputError(f"it names no variable. {_FORMS}")
    return [
        Comparison(right, sign.replace(">", "<"), left, variables)
        if ">" in sign
        else Comparison(left, sign, right, variables)
        for left, sign, right in zip(sides, parts[1::2], sides[1:], strict=False)
    ]


def _check_name(name: str, variables: Variables) -> None:
    if name not in variables:
        close = get_close_matches(name, variables, 1)
        known = f"Did you mean {close[0]}?" if close else f"They are {listing(list(variables))}."
        raise InputError(f"{name} is no variable, and a rule can use only those. {known}")
    if isinstance(variable := variables[name], Choice) and not variable.is_ordered:
        raise InputError(
            f"the choices of {name} are not all numbers, so a formula cannot use it. "
            "Give it numbers as choices."
        )
