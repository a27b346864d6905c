"""The layout of our own files, which the writers produce and the reader recognises.

A table of members has the columns `id`, the objectives and `contribution`. A table of evaluations
has `id`, `time`, `worker`, the objectives, `violation` and `outcome`. Both go on with a column for
each key of the payloads, and end with the whole payload as JSON in `payload`, which alone is read
back. A table of members leaves that out if its other columns lose nothing. JSON Lines has the same
keys, with the point under `objectives`. The plain format names its objectives in a comment.

If any objective is maximised, the directions are in a further key or comment, `maximize`.
"""

import base64
import json
import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from hvarchive.files.text.cells import FORMULA_INSIDE

ID = "id"
OBJECTIVES = "objectives"
CONTRIBUTION = "contribution"
CONTRIBUTION_IF_TAKEN = "hypervolume_contribution"
PAYLOAD = "payload"
MAXIMIZE = "maximize"
RECORD_KEYS = (ID, OBJECTIVES, CONTRIBUTION, PAYLOAD)
LOG_HEAD = (ID, "time", "worker")
LOG_TAIL = ("violation", "outcome", PAYLOAD)
LOG_KEYS = (*LOG_HEAD, OBJECTIVES, *LOG_TAIL)

_PREFIX_IF_TAKEN = "evaluation_"
_NAMES_COMMENT = "# objectives: "
_DIRECTIONS_COMMENT = f"# {MAXIMIZE}: "
_TAGS = ("$bytes", "$float", "$map")


class OwnLayout(NamedTuple):
    """Where the columns are in a table of ours. Only one of evaluations has the last two."""

    objectives: range
    bookkeeping: tuple[int, ...]
    payload: int | None
    violation: int | None = None
    outcome: int | None = None


def own_layout(header: Sequence[str]) -> OwnLayout | None:
    """Return the layout if this is a header that we wrote, or else None."""
    keys = tuple(map(_key, header))
    # A frame that was saved again has gained an index in front.
    start = int(keys[:2] == ("", ID))
    first, last = start + len(LOG_HEAD), len(keys) - 1
    if keys[start:first] == LOG_HEAD and keys[last] == PAYLOAD:
        for end in reversed(range(first, last - 1)):
            if keys[end : end + 2] == LOG_TAIL[:2]:
                bookkeeping = *range(first), *range(end, last)
                return OwnLayout(range(first, end), bookkeeping, last, end, end + 1)
    for name in (CONTRIBUTION_IF_TAKEN, CONTRIBUTION):
        if keys[start : start + 1] == (ID,) and name in keys[start + 2 :]:
            end = keys.index(name, start + 2)
            payload = last if keys[last] == PAYLOAD else None
            bookkeeping = *range(start + 1), *range(end, payload or end + 1)
            return OwnLayout(range(start + 1, end), bookkeeping, payload)
    return None


def own_name(name: str, objectives: Sequence[str]) -> str:
    """Return the name for a column of ours, such as `time`, that an objective may have taken."""
    taken = set(map(str.lower, objectives))
    if name == CONTRIBUTION and name in map(_key, objectives):
        name = CONTRIBUTION_IF_TAKEN
    while name in taken:
        name = _PREFIX_IF_TAKEN + name
    return name


def shared_keys(payloads: Sequence[Any]) -> list[str]:
    """Return the keys if all payloads are mappings with the same ones, fit to name columns."""
    first = payloads[0]
    if not all(isinstance(other, dict) and other.keys() == first.keys() for other in payloads):
        return []
    return list(first) if all(map(can_name_column, first)) else []


def can_name_column(key: Any) -> bool:
    is_plain = isinstance(key, str) and key == key.strip() and key.replace("\n", "").isprintable()
    return is_plain and _key(key) not in ("", PAYLOAD, CONTRIBUTION_IF_TAKEN)


def is_taken(name: str, others: Sequence[str]) -> bool:
    return _key(name) in map(_key, others)


def _key(name: str) -> str:
    return re.sub(f"^({_PREFIX_IF_TAKEN})+", "", name.strip().lower())


def names_comment(names: Sequence[str]) -> str:
    # A spreadsheet would split the line at these marks, and take what follows for a formula.
    escaped = re.sub(r"(?<=[,; ])[-=+@]", lambda m: f"\\u{ord(m[0]):04x}", json.dumps(list(names)))
    return _NAMES_COMMENT + escaped


def names_in_comment(line: str) -> list[str] | None:
    if not line.startswith(_NAMES_COMMENT):
        return None
    try:
        names = json.loads(line.removeprefix(_NAMES_COMMENT))
    except (ValueError, RecursionError):
        return None
    return names if isinstance(names, list) and all(isinstance(n, str) for n in names) else None


def directions_comment(maximize: Sequence[bool]) -> str:
    return _DIRECTIONS_COMMENT + json.dumps(list(maximize))


def directions_in_comments(lines: Sequence[str], objectives: int) -> dict[int, bool]:
    line = next((line for line in lines if line.startswith(_DIRECTIONS_COMMENT)), "")
    return directions_in(from_json(line.removeprefix(_DIRECTIONS_COMMENT), None), objectives)


def directions_in(value: Any, objectives: int) -> dict[int, bool]:
    """Return each objective's direction, or nothing unless the value is one that we wrote."""
    is_ours = isinstance(value, list) and list(map(type, value)) == [bool] * objectives
    return dict(enumerate(value)) if is_ours else {}


def to_json(value: Any) -> str:
    """Write strict JSON. Bytes, NaN, infinity and keys other than text go in tagged objects."""
    text = json.dumps(_tagged(value), ensure_ascii=False, allow_nan=False)
    if not text.isprintable():
        text = "".join(char if char.isprintable() else json.dumps(char)[1:-1] for char in text)
    return FORMULA_INSIDE.sub(r"\\u003b", text)


def from_json(text: str, otherwise: Any) -> Any:
    """Read what `to_json` wrote. If someone has put other text there, return `otherwise`."""
    try:
        return untagged(json.loads(text))
    except (ValueError, RecursionError):
        return otherwise


def untagged(value: Any) -> Any:
    """Undo the tagging of `to_json` in a decoded value. What only resembles a tag stays as is."""
    if isinstance(value, list):
        return [untagged(item) for item in value]
    if not isinstance(value, dict):
        return value
    try:
        match value:
            case {"$bytes": str(text)} if len(value) == 1:
                return base64.b64decode(text, validate=True)
            case {"$float": str(text)} if len(value) == 1:
                return float(text)
            case {"$map": list(pairs)} if len(value) == 1:
                return {_hashable(untagged(key)): untagged(item) for key, item in pairs}
    except (ValueError, TypeError):
        pass
    return {key: untagged(item) for key, item in value.items()}


def _hashable(key: Any) -> Any:
    return tuple(map(_hashable, key)) if isinstance(key, list) else key


def _tagged(value: Any) -> Any:
    if isinstance(value, bytes | bytearray):
        return {"$bytes": base64.b64encode(value).decode()}
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": str(value)}
    if isinstance(value, dict):
        if all(isinstance(key, str) and key not in _TAGS for key in value):
            return {key: _tagged(item) for key, item in value.items()}
        return {"$map": [[_tagged(key), _tagged(item)] for key, item in value.items()]}
    if isinstance(value, list | tuple):
        return [_tagged(item) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    return _tagged(value.tolist()) if hasattr(value, "tolist") else str(value)
