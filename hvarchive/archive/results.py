"""What the archive answers."""

import reprlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, ClassVar, overload

import numpy as np
from numpy.typing import NDArray

from hvarchive.archive.inputs.values import read_count
from hvarchive.arrays import Codes, Floats, Ids
from hvarchive.errors import InputError


class Outcome(StrEnum):
    """What became of a candidate. The order is that of the engines' codes."""

    ACCEPTED = "accepted"
    CROWDED = "crowded"
    DOMINATED = "dominated"
    DUPLICATE = "duplicate"
    INFEASIBLE = "infeasible"
    INVALID = "invalid"

    def __repr__(self) -> str:
        return repr(self.value)


OUTCOMES = tuple(Outcome)
# In the log, what a user did to an evaluation later takes the place of its outcome.
LOGGED_OUTCOMES = (*(outcome.value for outcome in OUTCOMES), "retracted", "removed")


class Outcomes(Sequence[Outcome]):
    """A batch's outcomes, a byte each.

    Compared with a list it gives one answer; compared with one outcome, a mask of the rows.
    """

    __slots__ = ("codes",)
    __hash__ = None  # type: ignore[assignment]
    _words: ClassVar[tuple[Any, ...]] = OUTCOMES

    def __init__(self, codes: Codes) -> None:
        self.codes = codes

    def __len__(self) -> int:
        return len(self.codes)

    @overload
    def __getitem__(self, row: int) -> Outcome: ...
    @overload
    def __getitem__(self, row: slice) -> "Outcomes": ...
    def __getitem__(self, row: int | slice) -> "Outcome | Outcomes":
        codes = self.codes[row]
        return type(self)(codes) if isinstance(codes, np.ndarray) else self._words[codes]

    def __iter__(self) -> Iterator[Outcome]:
        return map(self._words.__getitem__, self.codes.tobytes())

    def __eq__(self, other: object) -> Any:
        if isinstance(other, str):
            return self.codes == (
                self._words.index(other) if other in self._words else len(self._words)
            )
        return list(self) == list(other) if isinstance(other, Sequence) else NotImplemented

    def __ne__(self, other: object) -> Any:
        equal = self == other
        return ~equal if isinstance(equal, np.ndarray) else not equal

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array([str(word) for word in self._words], dtype=dtype)[self.codes]

    def __repr__(self) -> str:
        if len(self) <= 10:
            return f"Outcomes({list(self)})"
        counts = (f"{count} {outcome}" for outcome in self._words if (count := self.count(outcome)))
        return f"Outcomes({', '.join(counts)})"

    def count(self, outcome: Any) -> int:
        return int(np.count_nonzero(self == outcome)) if outcome in self._words else 0

    def tolist(self) -> list[Outcome]:
        return list(self)


class LoggedOutcomes(Outcomes):
    """The outcomes in the daemon's log, which has two more words."""

    __slots__ = ()
    _words = LOGGED_OUTCOMES


@dataclass(slots=True)
class Result:
    """What became of one candidate.

    outcome, id: its `Outcome`, and its arrival number.
    hypervolume, converged: those of the archive just afterwards.
    removed: the ids of the members that it pushed out.
    reason: why it is invalid, if it is.
    """

    outcome: Outcome
    id: int
    hypervolume: float
    converged: bool
    removed: Sequence[int] = ()
    reason: str | None = None


@dataclass(slots=True)
class BatchResult:
    """What became of a batch. A row that was accepted may have been pushed out by a later one.

    outcomes, ids: the `Outcome` and the id of each row. The ids run on from `first_id`.
    reasons: for the number of each invalid row, why it is invalid.
    hypervolume, converged: those of the archive just afterwards.
    gain: the hypervolume that these rows added. A move of the reference adds none.
    """

    outcomes: Outcomes
    first_id: int
    reasons: dict[int, str]
    hypervolume: float
    gain: float
    converged: bool

    @property
    def ids(self) -> Ids:
        return np.arange(self.first_id, self.first_id + len(self.outcomes), dtype=np.int64)


@dataclass(slots=True, eq=False)
class Members:
    """Aligned ids, points in the user's own signs, and payloads."""

    ids: Ids
    points: Floats
    payloads: list[Any]

    def __len__(self) -> int:
        return len(self.ids)


def read_ids(ids: Any) -> Ids:
    """Return the ids in ascending order, each once."""
    if not isinstance(ids, Iterable) or isinstance(ids, str | bytes):
        raise InputError(f"ids must be a list of whole numbers, not {reprlib.repr(ids)}.")
    wanted = sorted({read_count(each, "each id", 0) for each in ids})
    if wanted and wanted[-1] >= 2**63:
        raise InputError(f"each id must be below 2**63, not {wanted[-1]}.")
    return np.array(wanted, dtype=np.int64)
