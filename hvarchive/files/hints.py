"""What the files of known tools say about their own columns, in their names or their comments."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from hvarchive.constraints import Limit
from hvarchive.files.feasibility import Constraint
from hvarchive.files.formats import exported
from hvarchive.names import simplified

_NSGA2 = re.compile(r"of objectives = (\d{1,9}), # of constraints = (\d{1,9}),")
_BORG = re.compile(r"first (\d{1,9})\D{1,40}variables\W{1,9}last (\d{1,9})\D{1,40}objective", re.I)
_COCO = re.compile(r"function evaluation \| (\d{1,9}) objectives")
_PROPERTY = re.compile(r"^# ?([\w.]+) ?= ?(.*)", re.MULTILINE)
_MOEA_CONSTRAINT = re.compile(r"(?:\w+\.)*(\w+)\((?:\".*\",)?([^\"]*)\)")
_MOEA_TOLERANCE = 1e-10


@dataclass(frozen=True)
class SkipRule:
    """A row is left out if its cell in `column` matches `pattern`. `reason` gets the groups."""

    column: int
    pattern: str
    reason: str

    @cached_property
    def _compiled(self) -> re.Pattern[str]:
        return re.compile(self.pattern, re.IGNORECASE)

    def reason_for(self, cell: str) -> str | None:
        match = self._compiled.fullmatch(cell.strip())
        return match and self.reason.format(*map(str.upper, match.groups()))


@dataclass(frozen=True)
class Hints:
    """What a file says of its columns, by index. Whatever it leaves unsaid is empty.

    unapplied: constraints of a kind that no limit can express.
    tool: whose comments these hints rest on, which the user is told.
    is_assumed: the objectives are merely all the columns of some matrix.
    maximize: the direction of each column that has one.
    own: the layout, if we wrote the file.
    """

    objectives: Sequence[int] = ()
    constraints: Sequence[Constraint] = ()
    skips: Sequence[SkipRule] = ()
    unapplied: Sequence[int] = ()
    maximize: Mapping[int, bool] = field(default_factory=dict)
    tool: str = ""
    is_assumed: bool = False
    own: exported.OwnLayout | None = None


def unfinished_trials(state: int) -> SkipRule:
    pattern = r"(?:TrialState\.)?(FAIL|PRUNED|RUNNING|WAITING)"
    return SkipRule(state, pattern, "trials in state {}")


def own_hints(layout: exported.OwnLayout, finite_only: bool) -> Hints:
    if layout.violation is None or layout.outcome is None:
        return Hints(layout.objectives, own=layout)
    outcomes = ["retracted", "removed", *["invalid"] * finite_only]
    skips = [SkipRule(layout.outcome, word, f"{word} evaluations") for word in outcomes]
    return Hints(layout.objectives, [Constraint(layout.violation)], skips, own=layout)


def hints_in_names(names: Sequence[str]) -> Hints:
    return _deephyper(names) or _optuna(names)


def hints_in_comments(comments: str, width: int) -> Hints | None:
    """Read the comments above a table. Counts that do not fit its width are not believed."""
    comments = re.sub(r"[^\S\n]+", " ", comments)
    if match := _NSGA2.search(comments):
        count, end = int(match[1]), int(match[1]) + int(match[2])
        if end <= width:
            limits = [Constraint(at, Limit("", at_least=0.0)) for at in range(count, end)]
            return Hints(range(count), limits, tool="NSGA-II")
    if (match := _BORG.search(comments)) and int(match[1]) + int(match[2]) == width:
        return Hints(range(int(match[1]), width), tool="Borg")
    if (match := _COCO.search(comments)) and int(match[1]) < width:
        return Hints(range(1, 1 + int(match[1])), tool="COCO")
    return _moea_framework(dict(_PROPERTY.findall(comments)), width)


def _matching(pattern: str, names: Sequence[str]) -> list[int]:
    return [at for at, name in enumerate(names) if re.fullmatch(pattern, name, re.IGNORECASE)]


def _optuna(names: Sequence[str]) -> Hints:
    keys = list(map(simplified, names))
    columns = _matching("systemattrsconstraints.*", keys)
    # A trial with no values at all is infeasible to Optuna 4. Only Optuna 5 names its
    # constraints, and it holds a trial to those that the trial set.
    is_named = any(keys[column] != "systemattrsconstraints" for column in columns)
    constraints = [Constraint(at, if_missing=0.0 if is_named else math.inf) for at in columns]
    states = _matching("state", keys)
    values = _matching(r"values[_ ].+", names)
    if not values and "number" in names:
        values = _matching("value", names) or _matching("value_.+", names)
    if not (states and values):
        return Hints(constraints=constraints)
    return Hints(values, constraints, [unfinished_trials(states[0])])


def _deephyper(names: Sequence[str]) -> Hints | None:
    objectives = _matching(r"objective([_ ]\d+)?", names)
    # Early versions have no p: and m: before the parameters and their own columns.
    telling = r"[pm]:.+|pareto.efficient|(m.)?timestamp.(submit|gather)"
    is_earliest = {"id", "elapsed_sec", "duration"} <= set(names)
    if not objectives or not (is_earliest or _matching(telling, names)):
        return None
    # Runs that fail before the first success are written with no values.
    failures = [SkipRule(column, r"(?-i:F.*)|nan|", "failed runs") for column in objectives]
    return Hints(objectives, skips=failures, maximize=dict.fromkeys(objectives, True))


def _moea_framework(properties: Mapping[str, str], width: int) -> Hints | None:
    """Rows hold the variables if they were saved, the objectives, and then the constraints."""
    counts = [
        properties.get(f"NumberOf{kind}", properties.get(kind, "0")).strip()
        for kind in ("Variables", "Objectives", "Constraints")
    ]
    if not properties.keys() & {"Problem", "Version"}:
        return None
    if not all(re.fullmatch("[0-9]{1,9}", count) for count in counts):
        return None
    variables, count, limits = map(int, counts)
    layouts = [(start, tail) for start in (variables, 0) for tail in (limits, 0)]
    fitting = [(start, tail) for start, tail in layouts if start + count + tail == width]
    if not count or not fitting:
        return None
    start, tail = fitting[0]
    maximize = {
        start + axis: "Maximize" in definition.partition("(")[0]
        for axis in range(count)
        if (definition := properties.get(f"Objective.{axis + 1}.Definition"))
    }
    kinds = [properties.get(f"Constraint.{at + 1}.Definition", "Equal(0)") for at in range(tail)]
    found = dict(enumerate(map(_moea_limit, kinds), start + count))
    return Hints(
        range(start, start + count),
        [Constraint(column, limit) for column, limit in found.items() if limit],
        unapplied=[column for column, limit in found.items() if not limit],
        maximize=maximize,
        tool="MOEA Framework",
    )


def _moea_limit(definition: str) -> Limit | None:
    """Read one like LessThanOrEqual("mass",5.0). A further number is its tolerance."""
    match = _MOEA_CONSTRAINT.fullmatch(definition.strip())
    try:
        kind, numbers = (match[1], list(map(float, match[2].split(",")))) if match else ("", [])
    except ValueError:
        return None
    match kind, [*numbers, _MOEA_TOLERANCE]:
        case "Between", [low, high, slack, *_]:
            return Limit("", low - slack, high + slack)
        case "Equal", [value, slack, *_]:
            return Limit("", value - slack, value + slack)
        case "LessThanOrEqual", [value, slack, *_]:
            return Limit("", at_most=value + slack)
        case "GreaterThanOrEqual", [value, slack, *_]:
            return Limit("", at_least=value - slack)
        case "LessThan", [value, slack, *_]:
            return Limit("", at_most=math.nextafter(value - slack, -math.inf))
        case "GreaterThan", [value, slack, *_]:
            return Limit("", at_least=math.nextafter(value + slack, math.inf))
    return None
