"""The results that need no entry in [results]: a JSON object, or lines. The later ones count."""

import json
import re
from collections.abc import Collection, Sequence
from decimal import Decimal
from typing import Any

from hvarchive.study.evaluation.job import EvaluationError
from hvarchive.study.evaluation.results.lines import Lines
from hvarchive.study.evaluation.results.numbers import Reading, read_value
from hvarchive.study.evaluation.results.tables import without_units

_MOST_ATTEMPTS = 200
_DECODER = json.JSONDecoder()
_ANY_KEY = r"\w{1,128}"


class Report:
    """`is_log` says that the text is standard output, where anything may follow an object."""

    def __init__(self, wanted: Sequence[str], variables: Collection[str], is_log: bool) -> None:
        self._wanted, self._taken, self._is_log = wanted, {*wanted, *variables}, is_log
        self._lines = Lines(wanted)
        self._object: dict[str, Any] | str | None = None

    def read(self, text: str, start: int) -> None:
        # An object that seemed broken may only have been incomplete, and is looked at again.
        since = 0 if isinstance(self._object, str) else start
        found, end = _last_object(text, self._wanted, since) if "{" in text else (None, 0)
        if found is not None:
            self._lines.read(text[start:end])
            self._object, self._lines.stated = found, set()
        self._lines.read(text[max(start, end) :])

    def readings(self) -> dict[str, Reading]:
        lines = self._lines.readings
        spellings = {name: self._spellings(name) for name in self._wanted}
        found = {name: lines[each[0]] for name, each in spellings.items() if each}
        found |= {
            name: f"could be {' or '.join(each)}" for name, each in spellings.items() if each[1:]
        }
        used = {each[0] for each in spellings.values() if each}
        # If there are too many, the last are kept, since a summary comes at the end.
        others = {name: lines[name] for name in reversed(lines) if name not in used}
        later = {name: found[name] for name in found if spellings[name][0] in self._lines.stated}
        if self._object is None or self._is_echo(later):
            return found | others
        if isinstance(self._object, str):
            raise EvaluationError(
                "the results are not valid JSON, which needs double quotes and plain numbers: "
                + self._object
            )
        own = {name: read_value(value) for name, value in self._object.items()}
        return own | {name: reading for name, reading in others.items() if name not in own}

    def _spellings(self, name: str) -> list[str]:
        """MASS or mass [kg] stands for mass if that has no line, and is not itself in the study."""
        if name in self._lines.readings:
            return [name]
        folded, names = name.casefold(), self._lines.readings.keys() - self._taken
        return sorted(each for each in names if without_units(each).casefold() == folded)

    def _is_echo(self, later: dict[str, Reading]) -> bool:
        """Tell whether the lines after the object replace it. They may only sum it up."""
        own = self._object if isinstance(self._object, dict) else {}
        is_whole = len(later) == len(self._wanted)
        same = [name for name in later if _rounds_to(read_value(own.get(name)), later[name])]
        if len(same) == len(later) or (self._is_log and not is_whole):
            return False
        if is_whole and not any(later[name] for name in same):
            return True
        name = next(name for name in later if name not in same)
        raise EvaluationError(
            f"a JSON object and a later line disagree about {name}. Say in [results] where it is"
        )


def _rounds_to(exact: Reading, shown: Reading) -> bool:
    if isinstance(exact, str) or isinstance(shown, str):
        return False
    last_place = 10.0 ** int(Decimal(repr(shown)).normalize().as_tuple().exponent)
    # The zeros of 100 may be exact, so two digits are taken for the least that are shown.
    unit = min(last_place, max(1, abs(exact) / 10))
    return abs(exact - shown) <= 0.5001 * unit + 1e-6 * abs(exact)


def _last_object(
    text: str, wanted: Sequence[str], start: int
) -> tuple[dict[str, Any] | str | None, int]:
    """Return the last object with a wanted key, or its line if that is not JSON, and its end.

    An earlier object never stands in for a broken one, since it may be an unconverged iterate.
    """
    spellings = {*wanted, *(json.dumps(name)[1:-1] for name in wanted)}
    # With nothing wanted, any object will do.
    key = re.compile(rf"""["'](?:{"|".join(map(re.escape, spellings)) or _ANY_KEY})["']\s*:""")
    mentions = [found.start() for found in key.finditer(text, start)]
    for mention in reversed(mentions[-_MOST_ATTEMPTS:]):
        line = text.rfind("\n", 0, mention) + 1
        # An object may follow other text on its line, or start some lines earlier.
        opening = text.find("{", line, mention)
        block = text.rfind("\n{", 0, mention) + 1
        value, end, is_broken = None, 0, False
        for begin in (block, opening):
            if value is None and begin >= 0 and text.startswith("{", begin):
                try:
                    decoded, end = _DECODER.raw_decode(text, begin)
                    value = decoded if end > mention else None
                except (ValueError, RecursionError):
                    is_open = text.count("{", begin, mention) > text.count("}", begin, mention)
                    is_broken |= is_open and not text[line:begin].strip()
        if value is not None and not (wanted and value.keys().isdisjoint(wanted)):
            return dict(value), text.find("\n", end) + 1 or len(text)
        if value is None and is_broken and wanted:
            return text[line : line + 200].partition("\n")[0].strip(), line
    return None, 0
