"""The design variables, and the reading of their declarations."""

import math
import reprlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from difflib import get_close_matches
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from hvarchive.archive.inputs.values import is_listing, is_number, read_flag, read_number
from hvarchive.errors import InputError

_KEYS = ("low", "high", "step", "log", "integer", "choices")
_KEYS_ELSEWHERE = {"min": "low", "max": "high", "lower": "low", "upper": "high", "int": "integer"}
_FORMS = "Give `low` and `high` for a range, or `choices` for a list of values."
# Up to here an integer comes back unchanged from its unit coordinate, on a logarithmic scale too.
_LARGEST_INTEGER = 10**12
# The significant digits of a proposed value. Some simulators read only 20 characters of a number.
FEW_DIGITS, MOST_DIGITS = 7, 12


@dataclass(frozen=True)
class Range:
    """A real or an integer variable, with both ends included.

    With a `step`, a value's number is how many steps it lies above `low`. Otherwise it is itself.
    """

    low: float
    high: float
    log: bool = False
    integer: bool = False
    step: float | None = None

    @property
    def count(self) -> int | None:
        """How many values it has, or None for a real variable."""
        if self.step:
            return math.floor(self.to_number(self.high)) + 1
        return int(self.high - self.low) + 1 if self.integer else None

    @property
    def ends(self) -> tuple[float, float]:
        return self.low, self.high

    def to_plain(self) -> dict[str, Any]:
        given = {key: value for key in ("step", "log", "integer") if (value := getattr(self, key))}
        return {"low": self.low, "high": self.high, **given}

    def to_number(self, value: object) -> float:
        """Return NaN for a value of another kind, and a fraction for one between two steps."""
        number = value if type(value) is float else _as_float(value)
        if self.integer and not number.is_integer():
            return math.nan
        if not self.step or not math.isfinite(steps := (number - self.low) / self.step):
            return number
        whole = float(round(steps))
        return whole if abs(steps - whole) < 1e-6 or self.to_value(whole) == number else steps

    def allows(self, value: object) -> bool:
        number = self.to_number(value)
        if self.step:
            return number.is_integer() and 0 <= number < (self.count or 0)
        return self.low <= number <= self.high

    def to_value(self, number: float) -> Any:
        value = self.low + number * self.step if self.step else number
        if self.integer:
            return int(value)
        return round(value, self.decimals) + 0.0 if self.step else value

    @cached_property
    def decimals(self) -> int:
        """How many places after the point the values of a grid may have."""
        return MOST_DIGITS - 1 - math.floor(math.log10(max(-self.low, self.high)))

    def shortened(self, value: float, digits: int) -> float:
        """Round a real value to so many digits, or to more if the range is narrow for its size."""
        shared, low, high = self._shortening
        digits = max(min(digits + shared, MOST_DIGITS), shared + 3)
        if value <= low or value >= high:
            return low if value <= low else high
        return min(max(float(f"{value:.{digits}g}"), low), high)

    @cached_property
    def _shortening(self) -> tuple[int, float, float]:
        """How many leading digits all values share, and the ends with few enough digits."""
        shared = max(0, round(math.log10(max(-self.low, self.high) / (self.high - self.low))))
        digits = max(MOST_DIGITS, shared + 3)
        low = Context(digits, ROUND_CEILING).create_decimal(repr(self.low))
        high = Context(digits, ROUND_FLOOR).create_decimal(repr(self.high))
        return shared, float(low), float(high)


@dataclass(frozen=True)
class Choice:
    """A variable that takes one of the listed values. Its number is the value's rank."""

    choices: tuple[Any, ...]

    @property
    def count(self) -> int:
        return len(self.choices)

    @property
    def is_ordered(self) -> bool:
        """Whether all choices are numbers, so that neighbours can be expected to behave alike."""
        return all(type(choice) in (int, float) for choice in self.choices)

    @property
    def ends(self) -> tuple[float, float]:
        """The least and the greatest of choices that are ordered."""
        return self._ranked[0], self._ranked[-1]

    def to_plain(self) -> dict[str, Any]:
        return {"choices": list(self.choices)}

    def to_number(self, value: object) -> float:
        try:
            return self._ranks.get(_identity(value), math.nan)
        except TypeError:
            return math.nan

    def allows(self, value: object) -> bool:
        return not math.isnan(self.to_number(value))

    def to_value(self, number: float) -> Any:
        return self._ranked[int(number)]

    @cached_property
    def _ranked(self) -> Sequence[Any]:
        return sorted(self.choices) if self.is_ordered else self.choices

    @cached_property
    def _ranks(self) -> dict[tuple[bool, Any], float]:
        return {_identity(choice): float(rank) for rank, choice in enumerate(self._ranked)}


class Variables(Mapping[str, Range | Choice]):
    """Checked variables by name, in the order of their declaration."""

    def __init__(self, variables: Mapping[str, Range | Choice]) -> None:
        self._variables = dict(variables)

    def __getitem__(self, name: str) -> Range | Choice:
        return self._variables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._variables)

    def __len__(self) -> int:
        return len(self._variables)

    def __repr__(self) -> str:
        return f"Variables({self.to_plain()})"

    def to_plain(self) -> dict[str, dict[str, Any]]:
        """Return the tables of a study file, which `read_variables` takes again."""
        return {name: variable.to_plain() for name, variable in self.items()}


def read_variables(variables: Any) -> Variables:
    """Check variables that are given as (low, high) pairs, or as the tables of a study file.

    >>> read_variables({"width": (1, 2), "alloy": {"choices": ["a", "b"]}}).to_plain()
    {'width': {'low': 1.0, 'high': 2.0}, 'alloy': {'choices': ['a', 'b']}}
    """
    if not isinstance(variables, Mapping) or not variables:
        raise InputError(
            f"variables must name at least one variable, not {reprlib.repr(variables)}. {_FORMS}"
        )
    checked = {}
    for name, declared in variables.items():
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"a variable's name must be text, not {reprlib.repr(name)}.")
        try:
            checked[str(name)] = _read_variable(declared)
        except InputError as error:
            raise InputError(f"variable {name!r}: {error}") from None
    return Variables(checked)


def _read_variable(declared: Any) -> Range | Choice:
    if isinstance(declared, Range | Choice):
        declared = declared.to_plain()
    elif is_listing(declared) and len(pair := list(islice(declared, 3))) == 2:
        declared = {"low": pair[0], "high": pair[1]} if all(map(is_number, pair)) else declared
    if not isinstance(declared, Mapping):
        raise InputError(f"{reprlib.repr(declared)} is neither a range nor a table. {_FORMS}")
    for key in declared:
        if key not in _KEYS:
            word = str(key).lower()
            close = get_close_matches(_KEYS_ELSEWHERE.get(word, word), _KEYS, 1)
            remedy = f"Did you mean `{close[0]}`?" if close else f"The keys are {', '.join(_KEYS)}."
            raise InputError(f"there is no key {reprlib.repr(key)}. {remedy}")
    if "choices" not in declared:
        return _read_range(declared)
    if others := [key for key in declared if key != "choices"]:
        raise InputError(f"`{others[0]}` does not go with `choices`. Remove one of them.")
    return _read_choice(declared["choices"])


def _read_range(table: Mapping[str, Any]) -> Range:
    log, integer = (read_flag(table.get(key, False), f"`{key}`") for key in ("log", "integer"))
    low, high = (_read_number(table, key, integer) for key in ("low", "high"))
    if low == high:
        raise InputError(f"`low` equals `high`. To hold it fixed, give `choices` as [{low}].")
    if low > high:
        raise InputError(f"`low` is {low}, which is above `high`, {high}. Swap them.")
    if log and low <= 0:
        raise InputError(
            f"with `log`, `low` must be above zero, not {low}. Raise it, or drop `log`."
        )
    if math.isinf(high - low):
        raise InputError("the range from `low` to `high` overflows a double. Use a larger unit.")
    if "step" not in table:
        return Range(low, high, log, integer)
    if log:
        raise InputError(
            "`step` does not go with `log`. Drop one, or list the values as `choices`."
        )
    step = _read_number(table, "step", integer)
    if step <= 0:
        raise InputError(f"`step` must be above zero, not {step}. For any real value, drop it.")
    if not integer and step < 10.0 ** (1 - MOST_DIGITS) * max(-low, high):
        raise InputError(f"`step` is too fine for values of {MOST_DIGITS} digits. Drop it.")
    if (grid := Range(low, high, log, integer, step)).count == 1:
        raise InputError(
            f"`step` is {step}, which is more than `high` less `low`. Make it smaller."
        )
    return grid


def _read_number(table: Mapping[str, Any], key: str, integer: bool) -> float:
    if key not in table:
        raise InputError(f"`{key}` is missing. {_FORMS}")
    given = table[key]
    end = math.nan if isinstance(given, bool | np.bool_) else _as_float(given)
    if not math.isfinite(end):
        remedy = " Write it without quotes." if isinstance(given, str) else ""
        raise InputError(f"`{key}` must be a finite number, not {reprlib.repr(given)}.{remedy}")
    if integer and not (end.is_integer() and abs(end) <= _LARGEST_INTEGER):
        raise InputError(
            f"with `integer`, `{key}` must be a whole number between -1e12 and 1e12, not {given}. "
            "Change it, or drop `integer`."
        )
    return int(end) if integer else end


def _read_choice(given: Any) -> Choice:
    listed = list(given) if is_listing(given) else []
    if not listed:
        raise InputError(
            f'`choices` must be a list of values, such as ["a", "b"], not {reprlib.repr(given)}.'
        )
    choices: dict[tuple[bool, Any], Any] = {}
    for choice in listed:
        choice = choice.item() if isinstance(choice, np.generic) else choice
        if not _is_storable(choice):
            raise InputError(
                f"`choices` has {reprlib.repr(choice)}, which is not text, a finite number, true "
                "or false. List a name for it, and look that up in the evaluation."
            )
        if _identity(choice) in choices:
            raise InputError(f"`choices` has {reprlib.repr(choice)} twice. Remove one.")
        choices[_identity(choice)] = choice
    return Choice(tuple(choices.values()))


def _as_float(value: object) -> float:
    return float(read_number(value, "a variable")) if is_number(value) else math.nan


def _is_storable(choice: object) -> bool:
    """Tell whether a value comes back from a daemon as it was sent."""
    if isinstance(choice, int):
        return -(2**63) <= choice < 2**63
    if isinstance(choice, float):
        return math.isfinite(choice)
    return choice is None or isinstance(choice, str)


def _identity(value: Any) -> tuple[bool, Any]:
    """Python takes True for 1, but they are different choices."""
    return isinstance(value, bool | np.bool_), value
