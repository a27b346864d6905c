"""A study's question, and its verdict on one measurement.

A study's truth is what was measured: each design, with every number that its simulator gave. The
question turns that into a point, a violation and a payload, from which `measured` gives it back.
So a new result, an imported row and a changed question all go through `judge`.
"""

import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hvarchive.archive.inputs.batch import invalid_reason
from hvarchive.archive.inputs.objectives import DIRECTIONS
from hvarchive.archive.settings import Settings
from hvarchive.arithmetic import Formula
from hvarchive.constraints import Limit, Violation, violation_with
from hvarchive.errors import InputError
from hvarchive.names import check_keys, listing
from hvarchive.question.formulas import Formulas
from hvarchive.question.rules import Rules, read_rules
from hvarchive.question.variables import Choice, Variables, read_variables

# A study file's tables, as the daemon records them.
Definition = dict[str, Any]

# The keys of a failed run's payload.
ERROR, STDERR = "error", "stderr"
# These say why a run that did not fail has no point, or why its design is not allowed.
SET_ASIDE, UNDEFINED, FORBIDDEN = "set aside", "undefined", "forbidden by"
# What another program sent beside its point, and what a formula's name would hide.
_OWN_VIOLATION, _OWN_PAYLOAD, _HIDDEN = "violation as sent", "payload as sent", " as reported"
VERDICT_KEYS = (SET_ASIDE, UNDEFINED, FORBIDDEN)


class Verdict(NamedTuple):
    point: list[float]
    violation: Violation
    payload: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Question:
    """objectives: whether each is maximised. rule_texts: the rules as they were written."""

    variables: Variables
    objectives: dict[str, bool]
    limits: list[Limit]
    formulas: Formulas
    rules: Rules
    rule_texts: dict[str, str] = field(default_factory=dict)

    @property
    def judged_names(self) -> list[str]:
        return list(dict.fromkeys([*self.objectives, *(limit.name for limit in self.limits)]))

    @cached_property
    def reported_names(self) -> list[str]:
        """The numbers that a run must report."""
        return [n for n in self.formulas.inputs_of(self.judged_names) if n not in self.variables]

    def to_plain(self) -> Definition:
        return {
            "variables": self.variables.to_plain(),
            "rules": self.rule_texts,
            "results": {name: {"formula": each.text} for name, each in self.formulas.items()},
            "objectives": {name: "max" if up else "min" for name, up in self.objectives.items()},
            "constraints": {
                limit.name: {
                    key: end
                    for key, end in {"at_least": limit.at_least, "at_most": limit.at_most}.items()
                    if math.isfinite(end)
                }
                for limit in self.limits
            },
        }

    def forbidden_by(self, design: Mapping[str, Any]) -> list[str]:
        """Name the variables and the rules that do not allow a design."""
        outside = [name for name, each in self.variables.items() if not each.allows(design[name])]
        return outside + self.rules.broken_by(design)

    def judge(self, measured: Mapping[str, Any], names: Sequence[str]) -> Verdict:
        """Take a design with its results. `names` are the objectives in the archive's order.

        A point from another program may have no design. Its own violation then stands for the
        limits that it has no number for.
        """
        has_design = all(name in measured for name in self.variables)
        payload = {name: measured[name] for name in self.variables if name in measured}
        for name, value in measured.items():
            payload[f"{name}{_HIDDEN}" if name in self.formulas else name] = value
        numbers = {
            name: float(value)
            for name, value in payload.items()
            if is_finite(value) or (type(value) is bool and name in self.variables)
        }
        numbers |= self._in_other_capitals(numbers)
        derived = self.formulas.derive(numbers)
        numbers, payload = numbers | derived, payload | derived
        limits = [limit for limit in self.limits if has_design or limit.name in numbers]
        needed = [*names, *(limit.name for limit in limits)]
        if lacking := [name for name in needed if name not in numbers]:
            if not is_failure(payload):
                payload |= self._excuse(lacking, numbers)
            return Verdict([math.nan] * len(names), violation_with(0.0, np.empty(0)), payload)
        if forbidden := self.forbidden_by(measured) if has_design else []:
            payload[FORBIDDEN] = listing(forbidden)
        signed = [each for limit in limits for each in limit.signed(numbers[limit.name])]
        total = sum(max(each, 0.0) for each in signed) + len(forbidden)
        values = np.array(signed if has_design else [])
        return Verdict(
            [numbers[name] for name in names],
            violation_with(total + numbers.get(_OWN_VIOLATION, 0.0), values),
            {
                key: value
                for key, value in payload.items()
                if key in self.variables or key not in names
            },
        )

    def measured(
        self, names: Sequence[str], point: Sequence[float], violation: float, payload: Any
    ) -> dict[str, Any]:
        """Return what was measured, from an evaluation that was stored under this question."""
        is_table = isinstance(payload, dict) and all(isinstance(key, str) for key in payload)
        row = dict(payload) if is_table else {} if payload is None else {_OWN_PAYLOAD: payload}
        row |= {name: value for name, value in zip(names, point, strict=True) if is_finite(value)}
        row |= {name: payload[name] for name in self.variables if is_table and name in payload}
        verdicts = [row.pop(key) for key in VERDICT_KEYS if isinstance(row.get(key), str)]
        for name in self.formulas:
            row.pop(name, None)
            if f"{name}{_HIDDEN}" in row:
                row[name] = row.pop(f"{name}{_HIDDEN}")
        failure = {ERROR: invalid_reason(point, violation), STDERR: ""}
        if math.isnan(violation):
            return failure | {_OWN_PAYLOAD: row}
        if not verdicts and not all(map(math.isfinite, point)):
            return row if is_failure(row) else row | failure | _text_under(ERROR, row)
        if not verdicts and violation > 0 and not self.judge(row, names).violation:
            row[_OWN_VIOLATION] = min(violation, sys.float_info.max)
        return row

    def _in_other_capitals(self, numbers: Mapping[str, float]) -> dict[str, float]:
        """As in a simulator's output, MASS stands for mass unless the study has both names."""
        found = {}
        for name in (name for name in self.reported_names if name not in numbers):
            others = numbers.keys() - {*self.variables, *self.reported_names}
            if len(same := [each for each in others if each.casefold() == name.casefold()]) == 1:
                found[name] = numbers[same[0]]
        return found

    def _excuse(self, lacking: list[str], numbers: Mapping[str, float]) -> dict[str, str]:
        inputs = self.formulas.inputs_of(lacking)
        if unmeasured := [name for name in inputs if name not in numbers]:
            return {SET_ASIDE: f"it has no {listing(unmeasured)}"}
        return {UNDEFINED: f"the formula of {listing(lacking)} gives no finite number"}


def read_question(tables: Mapping[str, Any], formulas: Formulas | None = None) -> Question:
    """Take the tables of a study file or of a definition. `formulas` may have been read before."""
    for name in ("variables", "objectives", "constraints", "rules", "results"):
        if not isinstance(tables.get(name, {}), dict):
            raise InputError(f"[{name}] must be a table.")
    variables = read_variables(tables.get("variables"))
    objectives = {
        name: _read_direction(name, way) for name, way in tables.get("objectives", {}).items()
    }
    try:
        Settings(names=list(objectives))
    except InputError as error:
        raise InputError(f"in [objectives], {error}") from None
    limits = [_read_limit(name, ends) for name, ends in tables.get("constraints", {}).items()]
    if formulas is None:
        entries = tables.get("results", {}).items()
        texts = {
            name: e["formula"] for name, e in entries if isinstance(e, dict) and "formula" in e
        }
        formulas = Formulas({name: Formula(text) for name, text in texts.items()})
    for name in variables.keys() & objectives.keys():
        if isinstance(variable := variables[name], Choice) and not variable.is_ordered:
            raise InputError(f"{name} is an objective, so its choices must all be numbers.")
    for name in variables.keys() & {limit.name for limit in limits}:
        raise InputError(
            f"{name} in [constraints] is a variable. Narrow its range, or add a rule under [rules]."
        )
    texts = dict(tables.get("rules", {}))
    return Question(variables, objectives, limits, formulas, read_rules(texts, variables), texts)


def is_failure(payload: Any) -> bool:
    """Of an evaluation that has no point. A simulator may report a number that is named stderr."""
    return isinstance(payload, dict) and isinstance(payload.get(STDERR), str)


def is_excluded(payload: Any) -> bool:
    """Whether it is set aside or forbidden, which says nothing of the designs around it."""
    return isinstance(payload, dict) and any(
        isinstance(payload.get(key), str) for key in (SET_ASIDE, FORBIDDEN)
    )


def _text_under(key: str, row: Mapping[str, Any]) -> dict[str, str]:
    return {key: row[key]} if isinstance(row.get(key), str) else {}


def is_finite(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) <= sys.float_info.max


def wrong(key: str, form: str, given: Any, table: str = "evaluate") -> InputError:
    return InputError(f"{key} in [{table}] must be {form}, not {given!r:.120}.")


def _read_direction(name: str, given: Any) -> bool:
    if not isinstance(given, str) or given.lower() not in DIRECTIONS:
        raise wrong(name, '"min" or "max"', given, "objectives")
    return DIRECTIONS[given.lower()]


def _read_limit(name: str, ends: Any) -> Limit:
    if not isinstance(ends, dict) or not ends:
        raise wrong(name, "like { at_most = 250 } or { at_least = 0 }", ends, "constraints")
    check_keys(ends, ("at_most", "at_least"), f"{name} in [constraints]")
    for key, end in ends.items():
        if not is_finite(end):
            raise wrong(f"{key} of {name}", "a number, without quotes", end, "constraints")
    limit = Limit(name, **{key: float(end) for key, end in ends.items()})
    if limit.at_least > limit.at_most:
        raise InputError(f"{name} in [constraints] has at_least above at_most. Swap them.")
    return limit
