"""Warnings that the log may not hold what the simulator got, or what it gave. Each comes once."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Mapping

from hvarchive.question.question import Question
from hvarchive.question.variables import Choice, Range
from hvarchive.study.evaluation.job import Design, Evaluator
from hvarchive.study.evaluation.placeholders import Braces, spell
from hvarchive.study.reading.placeholder_checks import doubts, placeholders_of

SAME_RESULTS = 5
# A format may move a value by this share of its range.
_HARMLESS_ROUNDING = 1e-4


class Watch:
    def __init__(
        self, question: Question, evaluator: Evaluator, warn: Callable[[str], None]
    ) -> None:
        self._question, self._warn = question, warn
        self._placed = evaluator.places.keys() if evaluator.command else question.reported_names
        self._first_results: list[Mapping[str, float]] = []
        # By variable and format, until it has been warned of.
        self._placeholders = defaultdict[str, dict[str, Braces]](dict)
        for _, found in placeholders_of(evaluator, question.variables):
            if found.name is not None and found.name in question.variables:
                self._placeholders[found.name][found.format] = found
        for doubt in doubts(evaluator, question.variables):
            warn(doubt)

    def started(self, design: Design) -> None:
        for name in list(self._placeholders):
            if type(design[name]) in (int, float) and (fault := self._fault(name, design[name])):
                self._warn(fault)
                del self._placeholders[name]

    def succeeded(self, values: Mapping[str, float]) -> None:
        if len(self._first_results) == SAME_RESULTS:
            return
        if not self._first_results:
            self._check_namesakes(values)
        self._first_results.append(values)
        wanted = self._question.reported_names
        same = [name for name in wanted if len({each[name] for each in self._first_results}) == 1]
        # A constraint alone may well stay the same, as a flag for convergence does.
        is_suspect = same == wanted or set(same) - {limit.name for limit in self._question.limits}
        if len(self._first_results) == SAME_RESULTS and same and is_suspect:
            self._warn(
                f"the first {SAME_RESULTS} designs all gave the same result: "
                f"{', '.join(f'{name} = {values[name]:g}' for name in same[:5])}. Check in an "
                "evaluation's folder that the variables reach the simulator."
            )

    def _check_namesakes(self, values: Mapping[str, float]) -> None:
        """An echoed `mass = 1` is taken although `Final mass = 2` may be what is meant."""
        wanted = self._question.reported_names
        others = [name for name in values if name not in wanted]
        for name in (name for name in wanted if name not in self._placed):
            alike = re.compile(rf"(?:.*[ :])?{re.escape(name)}(?: [\[(].*)?", re.IGNORECASE)
            for other in others:
                if alike.fullmatch(other) and values[other] != values[name]:
                    self._warn(
                        f"{name} is taken as {values[name]:g}, but the simulator also reports "
                        f"{other!r} as {values[other]:g}. If that is the result, give {name} a "
                        "pattern in [results]."
                    )
                    break

    def _fault(self, name: str, value: float) -> str | None:
        texts = {found: spell(value, form) for form, found in self._placeholders[name].items()}
        for found, text in texts.items():
            width = re.match(r"(?:.?[<>=^])?[-+ #]*(\d*)", found.format)
            if width and 0 < int(width[1] or 0) < len(text):
                return f"{found.text} writes {text}, which is too wide for its column."
        # A variable may also be rounded for a title, so its most exact placeholder counts.
        found = min(texts, key=lambda each: _error(texts[each], value))
        if _error(texts[found], value) <= _tolerance(self._question.variables[name], value):
            return None
        return (
            f"{found.text} writes {value} as {texts[found].strip()}, so runs repeat, and the log "
            f"has designs that were never run. Give {name} a `step` in [variables] that the "
            "format can write, or give the format more digits."
        )


def _error(text: str, value: float) -> float:
    try:
        return 0.0 if isinstance(value, int) and text.isdigit() else abs(float(text) - value)
    except ValueError:  # Such as a percentage.
        return 0.0


def _tolerance(variable: Range | Choice, value: float) -> float:
    if isinstance(variable, Choice):
        return _HARMLESS_ROUNDING * abs(value)
    if variable.log:
        return _HARMLESS_ROUNDING * value * math.log(variable.high / variable.low)
    return _HARMLESS_ROUNDING * (variable.high - variable.low)
