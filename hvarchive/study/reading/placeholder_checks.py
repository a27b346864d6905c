"""What is wrong with a study's placeholders, and what is only doubtful."""

import re
from collections.abc import Collection, Iterator
from difflib import get_close_matches

from hvarchive.errors import InputError
from hvarchive.question.variables import Choice, Variables
from hvarchive.study.evaluation import placeholders
from hvarchive.study.evaluation.job import Evaluator
from hvarchive.study.evaluation.placeholders import STUDY_FOLDER, WORD, Braces

_COMMAND = "command in [evaluate]"
_MOST_NAMED = 5
# Braces that could hold arithmetic. Quotes, semicolons and words in a row show a program or JSON.
_EXPRESSION = re.compile(r"""\{\{?(?![^{}\n]{0,80}\w \w)[^{}\n;"']{1,80}\}\}?""")
_FOR_A_SHELL = re.compile(r"\d?[<>]{1,2}&?[^<>\s]*|\|\|?|&&")


def placeholders_of(evaluator: Evaluator, variables: Variables) -> Iterator[tuple[str, Braces]]:
    """Yield all that `placeholders.find` does, with a name for the place of each."""
    for place, text in _texts(evaluator):
        for found in placeholders.find(text, [*variables, STUDY_FOLDER], evaluator.fills_loosely):
            yield place, found


def check_placeholders(evaluator: Evaluator, variables: Variables) -> None:
    for place, found in dict.fromkeys(
        (place, found._replace(start=0)) for place, found in placeholders_of(evaluator, variables)
    ):
        if found.name is None and not found.text.startswith("{{"):
            _refuse_near_miss(found.text[1:-1].partition(":")[0], [*variables, STUDY_FOLDER], place)
        elif found.name is not None and found.format:
            variable = variables.get(found.name, Choice((evaluator.study_folder,)))
            for value in variable.choices if isinstance(variable, Choice) else [variable.low]:
                try:
                    placeholders.spell(value, found.format)
                except (ValueError, TypeError):
                    raise InputError(
                        f"{place} gives {{{found.name}}} a format that does not suit {value!r}. "
                        "Use f, e or g for real numbers, d for integers and s for text."
                    ) from None


def doubts(evaluator: Evaluator, variables: Variables) -> Iterator[str]:
    """Yield a warning for all that may not reach the simulator as the user thinks."""
    known, used = [*variables, STUDY_FOLDER], set()
    for place, text in _texts(evaluator):
        found = list(placeholders.find(text, known, evaluator.fills_loosely))
        names = {each.name for each in found if each.name}
        used |= names
        if loose := {each.text: f"{each.text} as {each.name}" for each in found if each.is_loose}:
            yield (
                f"in {place}, these are filled in: {_listed(loose.values())}. "
                "For a name in braces that is the simulator's own, double them: {{name}}."
            )
        if left := _unfilled(text, found, variables):
            yield (
                f"in {place}, these are left as they are: {_listed(left)}. Only a variable's "
                "name in braces is filled in, so a product is written as {2*{name}}."
            )
        if not names and place != _COMMAND:
            yield f"{place} has no placeholder such as {{{known[0]}}}, so it never changes."
    for name, source in evaluator.copies.items():
        if source.endswith(f"{name}.template"):
            yield f"the template {name} is binary, so it is copied as it is."
    if used & set(variables) and (unused := [name for name in variables if name not in used]):
        yield (
            f"there is no placeholder for {_listed(unused)}, so the simulator must read that "
            "from design.json, or it has no effect."
        )
    for word in filter(_FOR_A_SHELL.fullmatch, evaluator.command or []):
        yield (
            f"{_COMMAND} has {word!r}, but there is no shell, so the program gets that as an "
            'argument. For input use stdin = "FILE", or else write ["sh", "-c", "..."].'
        )


def _texts(evaluator: Evaluator) -> Iterator[tuple[str, str]]:
    yield from ((_COMMAND, word) for word in evaluator.command or [])
    yield from ((f"the template {name}", text) for name, text in evaluator.templates.items())


def _refuse_near_miss(name: str, known: Collection[str], place: str) -> None:
    """An input file may have words in braces of its own, so there only a near miss is refused."""
    close = get_close_matches(name, known, 1, 0.6 if place == _COMMAND else 0.8)
    if close or place == _COMMAND:
        hint = f"Did you mean {{{close[0]}}}?" if close else "Add it to [variables]."
        raise InputError(
            f"{place} has {{{name}}}, which is no variable. {hint} "
            f"For the text itself, write {{{{{name}}}}}."
        )


def _unfilled(text: str, found: list[Braces], variables: Variables) -> list[str]:
    """Return the braces that are left after filling, and mention a variable."""
    parts, end = [], 0
    for each in found:
        if each.name or each.text.startswith("{{"):
            parts.append(text[end : each.start])
            end = each.start + len(each.text)
    # The ellipsis stands where a value will.
    rest = re.sub(r"\$\{[A-Z_\d]+\}", "", "\u2026".join([*parts, text[end:]]))
    folded = [name.casefold() for name in variables]
    return [
        braces
        for braces in dict.fromkeys(_EXPRESSION.findall(rest))
        if any(
            get_close_matches(word, folded, 1, 0.8) for word in re.findall(WORD, braces.casefold())
        )
    ]


def _listed(items: Collection[str]) -> str:
    more = f" and {len(items) - _MOST_NAMED} more" if len(items) > _MOST_NAMED else ""
    return ", ".join(list(items)[:_MOST_NAMED]) + more
