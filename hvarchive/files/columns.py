"""Deciding which columns are objectives, for every form of file alike."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from hvarchive.engines.base import MAX_OBJECTIVES
from hvarchive.errors import InputError
from hvarchive.files.chunks import Chunk, Contents, Part
from hvarchive.files.feasibility import (
    Constraint,
    doubt_about_constraints,
    find_violations,
    given_constraints,
    says_feasible,
)
from hvarchive.files.hints import Hints, SkipRule, hints_in_names
from hvarchive.files.options import Notify, ReadOptions
from hvarchive.files.selectors import select
from hvarchive.files.text.cells import (
    POINT,
    NumberStyle,
    is_failed_formula,
    is_meant_as_number,
    is_missing,
    is_spelled_gap,
    is_whole,
)
from hvarchive.names import find_all, listing, order_of, simplified

# The patterns match simplified names.
_NEVER_OBJECTIVE = re.compile(
    r"index|id|idx|unnamed\d+|(index)?level\d|rownames?|timestamp|contribution"
    r"|crowding(distance)?|evolution(generation|evaluated|samples)"
)
_COUNTER = re.compile(
    r"(row|run|set|seed|trial|gen|generation|iter|iteration|eval|evaluation|step|solution|point"
    r"|individual|sample|worker|job|rep|replicate|repetition)(id|no|nr|num|number|index)?"
    r"|no|nr|num|number|rank|front"
)
_OBJECTIVE = re.compile(r"(f|obj|objfn|objective|objectives|fitness|values)\d+")
# This one matches names as they are written: OpenMOLE's, and those of a flattened record.
_OBJECTIVE_PREFIX = re.compile(r"objectives?[$.].")
_MOST_OBJECTIVES_UNREMARKED = 4
_ROWS_TO_SUSPECT_AN_INDEX = 3
_ROWS_TO_SUSPECT_AMONG_INTEGERS = 10


@dataclass(frozen=True)
class Column:
    """A column's name, "" if it has none, and its first cells as text.

    is_index: the file says that the column labels its rows.
    """

    name: str
    cells: Sequence[str] = ()
    is_index: bool = False

    def is_numeric(self) -> bool:
        # One number is enough: a column with a typo must be refused, not taken for labels.
        return not self.cells or any(map(is_meant_as_number, self.cells))

    def has_failed(self) -> bool:
        """Tell a column of formulas that gave no result, which was hardly meant for labels."""
        return any(map(is_failed_formula, self.cells)) and all(map(is_missing, self.cells))

    def has_fractions(self) -> bool:
        return any(re.search(r"[.,]\d*[1-9]", cell) for cell in self.cells)

    def counts_rows(self) -> bool:
        if not self.cells or not all(map(is_whole, self.cells)):
            return False
        numbers = [int(cell.strip()) for cell in self.cells]
        return numbers[0] in (0, 1) and all(b == a + 1 for a, b in pairwise(numbers))

    def is_bookkeeping(self) -> bool:
        key = simplified(self.name)
        if self.name.strip() in ("", "#", "...1") or _NEVER_OBJECTIVE.fullmatch(key):
            return True
        is_counter = _COUNTER.fullmatch(key) or re.search(r"[_ .]id$", self.name, re.IGNORECASE)
        return bool(is_counter or says_feasible(self.name)) and not self.has_fractions()


@dataclass(frozen=True)
class Roles:
    """What each column is for, by index.

    labels: every column's name or position, for messages.
    payload: the key of every column that belongs to the payload.
    json_column: the column in which we wrote whole payloads, if there is one.
    maximize: the direction that the file states for each objective, or None.
    """

    objectives: tuple[int, ...]
    names: tuple[str, ...] | None
    labels: tuple[str, ...]
    payload: dict[int, str]
    json_column: int | None
    constraints: tuple[Constraint, ...]
    skips: tuple[SkipRule, ...]
    maximize: tuple[bool | None, ...]

    def measured(self) -> list[int]:
        """Return the columns that hold numbers: the objectives, and those under a constraint."""
        return [*self.objectives, *(constraint.column for constraint in self.constraints)]

    def reason_to_skip(self, text_of: Callable[[int], str]) -> str | None:
        for rule in self.skips:
            if reason := rule.reason_for(text_of(rule.column)):
                return reason
        return None

    def with_violations(
        self, chunk: Chunk, cells_of: Callable[[int], Any], style: NumberStyle = POINT
    ) -> Chunk:
        found, signs = find_violations(self.constraints, self.labels, cells_of, chunk.place, style)
        return replace(chunk, violations=found, signs=signs)

    def payload_of(self, values: dict[int, Any]) -> Any:
        """Return a row's payload, given its values in the payload's columns."""
        if self.json_column is not None and list(values) == [self.json_column]:
            return values[self.json_column]
        return {self.payload[index]: value for index, value in values.items()}

    def contents(self, parts: Iterator[Part], gaps_end_sets: bool = False) -> Contents:
        return Contents(len(self.objectives), self.names, parts, gaps_end_sets, self.maximize)


def assign_roles(
    columns: Sequence[Column],
    options: ReadOptions,
    place: str,
    notify: Notify,
    hints: Hints | None = None,
    names_are_doubtful: bool = False,
) -> Roles:
    """Choose the objectives and the constraints, and tell `notify` if that took a guess.

    `hints` are what the file says of itself other than by its names. `names_are_doubtful` says
    that the names come from a comment, which may be mere prose.
    """
    names = [column.name for column in columns]
    labels = [name or str(index + 1) for index, name in enumerate(names)]
    hints = hints or hints_in_names(names)
    if options.whole_rows:
        return _roles(names, labels, [], None, [], hints)
    given = given_constraints(options, names, place)
    overruled = {constraint.column for constraint in given}
    marked = [constraint for constraint in hints.constraints if constraint.column not in overruled]
    constraints = given + marked

    if options.columns:
        chosen = select(options.columns, names, len(names), f"{place}: --columns")
    else:
        chosen = find_all(options.names, names)
    if not chosen:
        chosen = _choose(columns, hints, constraints, options, place, notify, names_are_doubtful)
    _check_count(chosen, names, options, place)
    if hints.tool and marked:
        notify(
            f"{place}: applying the constraints in {_shown([c.column for c in marked], names)}, "
            f"as {hints.tool} defines them."
        )
    if unapplied := [index for index in hints.unapplied if index not in overruled]:
        notify(
            f"{place}: the constraints in {_shown(unapplied, names)} are of a kind that is not "
            "applied. Remove the rows that break them, or give limits with --constraints."
        )
    # An objective that was asked for is no forgotten constraint, whatever its name.
    is_asked = bool(options.columns or options.objectives)
    others = ["" if is_asked and at in chosen else name for at, name in enumerate(names)]
    if not hints.own and (doubt := doubt_about_constraints(constraints, others, chosen)):
        notify(f"{place}: {doubt}")

    chosen_names = tuple(names[index] for index in chosen)
    is_named = all(chosen_names) and len(set(chosen_names)) == len(chosen)
    if is_named and options.names and not (options.columns or names_are_doubtful):
        expected = options.names
        order = order_of(chosen_names, expected, f"Pick the columns of {place} with --columns.")
        chosen, chosen_names = [chosen[at] for at in order], tuple(chosen_names[at] for at in order)
        if list(map(simplified, chosen_names)) != list(map(simplified, expected)):
            notify(
                f"{place}: taking {listing(chosen_names)} for {listing(expected)}, in that order. "
                "To choose otherwise, use --columns."
            )
    return _roles(names, labels, chosen, chosen_names if is_named else None, constraints, hints)


def _roles(
    names: Sequence[str],
    labels: Sequence[str],
    chosen: Sequence[int],
    chosen_names: tuple[str, ...] | None,
    constraints: Sequence[Constraint],
    hints: Hints,
) -> Roles:
    payload = _payload_keys(names, chosen)
    if hints.own:
        payload = {at: names[at] for at in payload if at not in hints.own.bookkeeping}
    return Roles(
        objectives=tuple(chosen),
        names=chosen_names,
        labels=tuple(labels),
        payload=payload,
        json_column=hints.own.payload if hints.own else None,
        constraints=tuple(constraints),
        skips=tuple(hints.skips),
        maximize=tuple(map(hints.maximize.get, chosen)),
    )


def _shown(indexes: Sequence[int], names: Sequence[str]) -> str:
    return listing([names[index] or f"column {index + 1}" for index in indexes])


def _check_count(
    chosen: Sequence[int], names: Sequence[str], options: ReadOptions, place: str
) -> None:
    if options.objectives not in (None, len(chosen)):
        raise InputError(
            f"{place}: expected {options.objectives} objectives, but found {len(chosen)} "
            f"({_shown(chosen, names)}). "
            "Check the reference point and the file, or pick the objectives with --columns."
        )
    if len(chosen) > MAX_OBJECTIVES:
        raise InputError(
            f"{place}: found {len(chosen)} columns of numbers, and the limit is {MAX_OBJECTIVES} "
            "objectives. Pick them with --columns, and check that each row is one point."
        )


def _choose(
    columns: Sequence[Column],
    hints: Hints,
    constraints: Sequence[Constraint],
    options: ReadOptions,
    place: str,
    notify: Notify,
    names_are_doubtful: bool,
) -> list[int]:
    """Return the objectives that the file marks, or else a guess, and remark on any doubt."""
    names = [column.name for column in columns]
    if hints.objectives and not (hints.tool or hints.is_assumed):
        return list(hints.objectives)
    # A limit may be on an objective, which shows in that too few columns are left without it.
    excluded = {c.column for c in constraints if c.is_bare or c.is_truth or c in hints.constraints}
    limited = {c.column for c in constraints} - excluded
    candidates = hints.objectives or range(len(columns))
    chosen = [index for index in candidates if index not in excluded]
    if not hints.objectives:
        chosen = _guess(columns, chosen, limited, options, place, names_are_doubtful)
    elif hints.is_assumed:
        chosen = _without_limited(chosen, limited, options)
    if options.objectives not in (None, len(chosen)) or len(chosen) > MAX_OBJECTIVES:
        return chosen

    others = [index for index in range(len(columns)) if index not in chosen]
    taking = f"{place}: taking {_shown(chosen, names)} as objectives"
    is_unmarked = not (hints.tool or all(_is_named_as_objective(names[at]) for at in chosen))
    if is_unmarked and len(chosen) > _MOST_OBJECTIVES_UNREMARKED and not options.objectives:
        taken = f"all {len(chosen)} columns"
        if others:
            taken = f"{len(chosen)} columns ({_shown(chosen, names)})"
        notify(
            f"{place}: taking {taken} as objectives, since nothing in the file marks them. "
            "If some are variables, ranks or constraints, pick the objectives with --columns."
        )
    elif hints.tool and others:
        notify(
            f"{taking}, as the comments of {hints.tool} say. To choose otherwise, use --columns."
        )
    elif set(candidates) - {*chosen, *excluded, *(limited if options.objectives else ())}:
        notify(f"{taking}, and not {_shown(others, names)}. To choose otherwise, use --columns.")
    return chosen


def _without_limited(chosen: list[int], limited: set[int], options: ReadOptions) -> list[int]:
    rest = [index for index in chosen if index not in limited]
    is_needed = options.objectives == len(chosen) if options.objectives else len(rest) < 2
    return chosen if is_needed or not rest else rest


def _is_named_as_objective(name: str) -> bool:
    return bool(_OBJECTIVE.fullmatch(simplified(name)) or _OBJECTIVE_PREFIX.match(name))


def _guess(
    columns: Sequence[Column],
    free: Sequence[int],
    limited: set[int],
    options: ReadOptions,
    place: str,
    names_are_doubtful: bool,
) -> list[int]:
    has_names = any(column.name for column in columns)
    numeric = [
        index for index in free if columns[index].is_numeric() or columns[index].has_failed()
    ]
    if not has_names:
        # Without a name to go by, a column of missing values is more likely a failed objective.
        numeric = [i for i in free if i in numeric or all(map(is_spelled_gap, columns[i].cells))]
    measured = [index for index in numeric if not (has_names and columns[index].is_bookkeeping())]
    if names_are_doubtful:
        left_out = [columns[index] for index in numeric if index not in measured]
        is_prose = len(measured) < 2 or any(column.has_fractions() for column in left_out)
        if is_prose or options.objectives == len(numeric):
            measured = numeric
    if options.objectives != len(measured):
        measured = [index for index in measured if not columns[index].is_index]
    if not measured:
        raise InputError(
            f"{place}: found no column of objective values. Pick them with --columns, "
            "or say how the values are separated with --delimiter."
        )
    sound = [index for index in measured if not columns[index].has_failed()]
    if has_names and options.objectives == len(sound):
        measured = sound
    conventional = [index for index in measured if _is_named_as_objective(columns[index].name)]
    if len(conventional) > 1 and options.objectives != len(measured):
        return conventional
    measured = _without_limited(measured, limited, options)
    first, *rest = measured
    if options.objectives == len(measured) or not _may_be_index(first, rest, columns):
        return measured
    if options.objectives is None:
        raise InputError(
            f"{place}: column {first + 1} counts {', '.join(columns[first].cells[:3])} and so on, "
            "so it may be an index. Settle it with "
            f"--columns {','.join(str(index + 1) for index in rest)} if it is, or "
            f"--columns {','.join(str(index + 1) for index in measured)} if it is an objective."
        )
    return rest


def _may_be_index(first: int, rest: Sequence[int], columns: Sequence[Column]) -> bool:
    # Small fronts of integers, and pairs like (size, error), count upwards quite innocently.
    if len(rest) < 2 or not columns[first].counts_rows():
        return False
    has_fractions = any(columns[index].has_fractions() for index in rest)
    enough = _ROWS_TO_SUSPECT_AN_INDEX if has_fractions else _ROWS_TO_SUSPECT_AMONG_INTEGERS
    return len(columns[first].cells) >= enough


def _payload_keys(names: Sequence[str], objectives: Sequence[int]) -> dict[int, str]:
    keys: dict[str, int] = {}
    for index in sorted(set(range(len(names))) - set(objectives)):
        key = names[index] or ("index" if index == 0 and any(names[1:2]) else f"column_{index + 1}")
        while key in keys:
            key = f"{key}_{index + 1}"
        keys[key] = index
    return {index: key for key, index in keys.items()}
