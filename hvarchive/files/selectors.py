"""Finding columns or objectives by name, by position from 1, or by a range of positions."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from hvarchive.errors import InputError

_POSITIONS = re.compile(r"([0-9]{1,9})(?:-([0-9]{1,9}))?")
_NAMES_SHOWN = 12


def simplified(name: str) -> str:
    """Reduce a name to its letters and digits, so that "Run Time" matches "run_time"."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def listing(names: Sequence[str]) -> str:
    """Join names for a message, cut short if there are many."""
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(name[:40] for name in names[:_NAMES_SHOWN]) + more


def named(name: str, names: Sequence[str]) -> list[int]:
    """Return the indexes that have this name: exactly if any does, or else loosely."""
    exact = [index for index, other in enumerate(names) if other == name]
    key = simplified(name)
    return exact or [index for index, other in enumerate(names) if key and simplified(other) == key]


def select(words: Iterable[str], names: Sequence[str] | None, count: int, flag: str) -> list[int]:
    """Return the indexes, from 0, that the words pick among `count`. Errors start with `flag`."""
    chosen = [index for word in words for index in _select_word(word, names or (), count, flag)]
    if len(set(chosen)) < len(chosen):
        twice = next(index for index in chosen if chosen.count(index) > 1)
        raise InputError(f"{flag} picks position {twice + 1} twice. Give each once.")
    return chosen


def _select_word(word: str, names: Sequence[str], count: int, flag: str) -> list[int]:
    positions = _POSITIONS.fullmatch(word)
    if positions and word not in names:
        first, last = int(positions[1]), int(positions[2] or positions[1])
        if not 1 <= first <= last <= count:
            raise InputError(f"{flag} has {word}, but positions run from 1 to {count}.")
        return list(range(first - 1, last))
    matches = named(word, names)
    if len(matches) > 1:
        places = " and ".join(str(index + 1) for index in matches)
        raise InputError(f"{flag}: {word!r} is the name of positions {places}. Give the position.")
    if matches:
        return matches
    if len(word.split()) > 1:
        return select(word.split(), names, count, flag)
    known = f"The names are {listing(names)}" if any(names) else "There are no names"
    raise InputError(
        f"{flag} has the unknown name {word!r}. {known}; positions run from 1 to {count}."
    )
