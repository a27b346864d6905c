"""Finding columns or objectives by name, by position from 1, or by a range of positions."""

import re
from collections.abc import Iterable, Sequence

from hvarchive.errors import InputError
from hvarchive.names import listing, named

_POSITIONS = re.compile(r"([0-9]{1,9})(?:-([0-9]{1,9}))?")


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
    shown = list(filter(None, names))
    known = f"The names are {listing(shown)}" if shown else "There are no names"
    raise InputError(
        f"{flag} has the unknown name {word!r}. {known}; positions run from 1 to {count}."
    )
