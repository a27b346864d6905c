"""A column for each key of some payloads, for people and spreadsheets to read.

They show only numbers, truth values and text, so a table that has them ends with the whole payload.
"""

from collections.abc import Iterable, Sequence
from typing import Any

from hvarchive.files.formats import exported

MOST_COLUMNS = 1000


class PayloadColumns:
    """names, kinds: each column's, in the order of first appearance. No name is among `taken`.

    >>> view = PayloadColumns(["id"], [{"id": 1, "x": [2]}, {"id": 2.5, "note": "thin"}, None])
    >>> view.names, view.values_of({"id": 1, "x": [2]})
    (['payload.id', 'note'], [1.0, None])
    """

    def __init__(self, taken: Sequence[str], payloads: Iterable[Any]) -> None:
        found: dict[Any, set[type]] = {}
        for payload in payloads:
            for key, value in payload.items() if isinstance(payload, dict) else ():
                if (kind := _kind(value)) and (key in found or len(found) < MOST_COLUMNS):
                    found.setdefault(key, set()).add(kind)
        self._keys = list(filter(exported.can_name_column, found))
        self.kinds = [_common(found[key]) for key in self._keys]
        self.names: list[str] = []
        for name in self._keys:
            while exported.is_taken(name, taken) or name in self.names:
                name = f"{exported.PAYLOAD}.{name}"
            self.names.append(name)

    def values_of(self, payload: Any) -> list[Any]:
        values = map((payload if isinstance(payload, dict) else {}).get, self._keys)
        return list(map(_as_kind, values, self.kinds))


def _kind(value: Any) -> type | None:
    if type(value) is int and abs(value) >= 2**63:
        return str
    return type(value) if type(value) in (bool, int, float, str) else None


def _common(kinds: set[type]) -> type:
    return next(iter(kinds)) if len(kinds) == 1 else float if kinds == {int, float} else str


def _as_kind(value: Any, kind: type) -> Any:
    own = _kind(value)
    return kind(value) if own and _common({own, kind}) is kind else None
