"""What the clients return."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hvarchive.archive.display.notebook import FrontView
from hvarchive.archive.results import LoggedOutcomes, Members, Outcomes
from hvarchive.archive.status import ArchiveStatus
from hvarchive.arrays import Floats, Ids
from hvarchive.errors import MissingExtraError
from hvarchive.errors import Unsent as Unsent  # Released pickles look for it in this module.
from hvarchive.names import default_names
from hvarchive.protocol.arrays import unpack_doubles, unpack_ids, unpack_points, unpack_vectors
from hvarchive.protocol.codec import Message
from hvarchive.protocol.payloads import unpack_payload

if TYPE_CHECKING:
    import pandas
    from plotly.graph_objects import Figure


@dataclass(frozen=True)
class Status(ArchiveStatus):
    """An archive as the daemon last committed it: the fields of `ArchiveStatus`, and these.

    archive: its name.
    uid: tells this archive from an earlier one of the same name.
    sequence: the number of its latest update, which grows by one with each.
    created_at, updated_at, improved_at: when it was made, last changed, and last gained
        hypervolume, in seconds since 1970 on the daemon's clock.
    discrepancy: how the running hypervolume differed from a fresh computation, if it did.
    push_latency: the `counts` of pushes that took up to each of `bounds` seconds and beyond, and
        the `sum` of their times. Only `status()` and `archives()` give it.
    log: how many `entries` the log of evaluations has, how many were `dropped` from it or are
        `retracted`, and its `bytes` out of `most_bytes`.
    log_revision: a number that grows whenever a logged evaluation is marked within a stretch,
        as by `remove`.
    rebuilding: while a rebuild runs, how many evaluations are `done` out of the `total`.
    study: for an archive of `hvarchive optimize`, its `budget`, the estimated `seconds_left`, how
        many `runs` have how many evaluations `under_way`, the longest `running` of those, and how
        many designs are `queued`, tried `by_hand` or `set_aside`. An `Update` does not have it.

    Here a `displacement` also has the command that will `undo` it.
    """

    archive: str
    uid: str
    sequence: int
    created_at: float
    updated_at: float
    improved_at: float | None
    discrepancy: str | None
    push_latency: dict[str, Any] | None
    _: KW_ONLY
    log: dict[str, int] | None = None
    log_revision: int = 0
    rebuilding: dict[str, int] | None = None
    study: dict[str, Any] | None = None

    @classmethod
    def from_wire(cls, plain: Message) -> Self:
        values = {name: plain[name] for name in _STATUS_FIELDS if name in plain}
        values.setdefault("push_latency", None)
        if least := values["least_violating"]:
            values["least_violating"] = least | {"payload": unpack_payload(least["payload"])}
        return cls(**values)


_STATUS_FIELDS = tuple(each.name for each in fields(Status))


@dataclass(slots=True, eq=False)
class PushResult:
    """What became of a push, which is now on disk. An accepted point may have left again since.

    outcomes, ids: the `Outcome` and the id of each point, in the order given.
    reasons: for the row number of each invalid point, why it is invalid.
    gain: the hypervolume that these points added.
    hypervolume, is_estimate, converged, size, sequence: as in `Status`, just after the push.
    """

    outcomes: Outcomes
    ids: Ids
    reasons: dict[int, str]
    hypervolume: float
    is_estimate: bool
    gain: float
    converged: bool
    size: int
    sequence: int

    @classmethod
    def from_wire(cls, answers: Sequence[Message]) -> Self:
        """Join the answers to the batches of one push."""
        codes, ids, reasons, gain = bytearray(), [], {}, 0.0
        for answer in answers:
            for row, reason in answer["reasons"]:
                reasons[len(codes) + row] = reason
            codes += answer["outcomes"]
            first_id = answer["first_id"]
            ids.append(np.arange(first_id, first_id + len(answer["outcomes"]), dtype=np.int64))
            gain += answer["gain"]
        last = answers[-1]
        return cls(
            Outcomes(np.frombuffer(codes, np.uint8)),
            ids[0] if len(ids) == 1 else np.concatenate(ids),
            reasons,
            last["hypervolume"],
            last["is_estimate"],
            gain,
            last["converged"],
            last["size"],
            last["sequence"],
        )


@dataclass(slots=True, eq=False)
class Snapshot(Members):
    """Every member at one moment, oldest first.

    ids, points, payloads: aligned, with one entry for each member. Points have your own signs.
    contributions: the hypervolume that each member alone accounts for, or None if not asked for.
    status: the `Status` of the same moment, whose `hypervolume` and `sequence` are repeated here.
    """

    contributions: Floats | None
    status: Status

    @property
    def hypervolume(self) -> float:
        return self.status.hypervolume

    @property
    def sequence(self) -> int:
        return self.status.sequence

    @property
    def names(self) -> list[str]:
        """The objectives' names, or f1, f2 and so on."""
        return self.status.names or default_names(self.points.shape[1])

    def to_dataframe(self) -> "pandas.DataFrame":
        """Return a row for each member, indexed by id.

        The keys of payloads that are mappings become columns; other payloads go into `payload`.
        It needs pandas.

        >>> _ = client.push([[2, 5]], payloads=[{"ribs": 4}])
        >>> client.snapshot().to_dataframe().to_dict("index")
        {0: {'cost': 2.0, 'mass': 5.0, 'contribution': 40.0, 'ribs': 4}}
        """
        others = {} if self.contributions is None else {"contribution": self.contributions}
        return _dataframe(self, others)

    def plot(self) -> "Figure":
        """Return a plotly figure of the members, as `Archive.plot` does.

        >>> _ = client.push([[2, 5], [8, 1]])
        >>> client.snapshot().plot().data[0].x
        (2.0, 8.0)
        """
        return FrontView(self, self.status).figure()

    def _repr_html_(self) -> str:
        return FrontView(self, self.status).html(f"Snapshot of {self.status.archive}")


@dataclass(slots=True, eq=False)
class Evaluations:
    """Entries of the daemon's log, aligned and oldest first.

    ids, points, violations, payloads: as they were pushed. A vector of constraint values shows as
        the sum of its positive parts.
    constraints: a row for each evaluation, with each constraint's own signed value. It has NaN
        where no vector was sent or a vector was shorter, and no columns if there was none.
    outcomes: what the push was told, or "retracted" or "removed" if that has happened since.
        `outcomes == "accepted"` is a mask of the rows.
    workers, times: who sent each, and when it arrived, in seconds since 1970.
    names: the objectives' names, or f1, f2 and so on.
    next: the `start` from which to read on, or None if the log ended here.
    """

    ids: Ids
    points: Floats
    violations: Floats
    payloads: list[Any]
    outcomes: Outcomes
    workers: list[str]
    times: Floats
    names: list[str]
    next: int | None
    constraints: Floats = field(default=None, kw_only=True)  # type: ignore[arg-type]

    def __post_init__(self) -> None:
        if self.constraints is None:
            self.constraints = np.empty((len(self.ids), 0))

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        """Earlier releases pickled it without `constraints`."""
        Evaluations.__init__(self, **state[1])

    def __len__(self) -> int:
        return len(self.ids)

    @classmethod
    def from_wire(cls, pages: Sequence[Message]) -> Self:
        def joined(name: str) -> bytearray:
            return bytearray().join(page[name] for page in pages)

        objectives, ids = pages[0]["objectives"], unpack_ids(joined("ids"))
        payloads = [unpack_payload(each) for page in pages for each in page.get("payloads", ())]
        vectors = [
            each
            for page in pages
            for each in page.get("constraints") or [None] * len(page["workers"])
        ]
        return cls(
            ids,
            unpack_points(joined("points"), objectives),
            unpack_doubles(joined("violations")),
            payloads or [None] * len(ids),
            LoggedOutcomes(np.frombuffer(joined("outcomes"), np.uint8)),
            [worker for page in pages for worker in page["workers"]],
            unpack_doubles(joined("times")),
            pages[0]["names"] or default_names(objectives),
            pages[-1]["next"],
            constraints=unpack_vectors(vectors),
        )

    def to_dataframe(self) -> "pandas.DataFrame":
        """Return a row for each evaluation, indexed by id, with payloads as `Snapshot` gives them.

        The column `time` is in UTC. This needs the extra `pandas`.
        """
        others = {
            "violation": self.violations,
            "outcome": np.asarray(self.outcomes),
            "worker": self.workers,
            "time": (self.times * 1e6).astype("datetime64[us]"),
        }
        return _dataframe(self, others)


def _dataframe(rows: Snapshot | Evaluations, others: dict[str, Any]) -> "pandas.DataFrame":
    try:
        import pandas
    except ImportError:
        raise MissingExtraError("pandas") from None
    columns: dict[str, Any] = dict(zip(rows.names, rows.points.T, strict=True))

    def add(name: str, values: Any, prefix: str) -> None:
        while name in columns:
            name = prefix + name
        columns[name] = values

    for name, values in others.items():
        add(name, values, "_")
    records = [
        payload if isinstance(payload, dict) else {} if payload is None else {"payload": payload}
        for payload in rows.payloads
    ]
    for key in dict.fromkeys(key for record in records for key in record):
        add(str(key), [record.get(key) for record in records], "payload.")
    return pandas.DataFrame(columns, index=pandas.Index(rows.ids, name="id"))


@dataclass(frozen=True)
class RebuildResult:
    """What `retract` or `rebuild` did.

    replayed: how many evaluations were decided anew.
    retracted: how many were newly retracted. Taking retractions back makes it negative.
    dropped: how many the log no longer had. If any, the rebuild `is_partial`, and started from
        the members as well.
    hypervolume, is_estimate, size: as in `Status`, just after the rebuild.
    """

    replayed: int
    retracted: int
    dropped: int
    hypervolume: float
    is_estimate: bool
    size: int

    @property
    def is_partial(self) -> bool:
        return self.dropped > 0

    @classmethod
    def from_wire(cls, plain: Message) -> Self:
        return cls(**{each.name: plain[each.name] for each in fields(cls)})


@dataclass(frozen=True, eq=False)
class History:
    """Aligned samples of an archive, oldest first, ending with the present. Old ones are thinned.

    sequence, hypervolume, size: as in `Status`, at each sample.
    evaluations: the points received until then. A reset sets this back to zero.
    time: seconds since 1970 on the daemon's clock.
    stretch: the number of each sample's stretch. A new reference or a reset starts a new stretch,
        and hypervolumes can be compared only within one.
    stretches: for each stretch, its number as `stretch`, its `label`, `reference` and `started_at`.
    """

    sequence: Ids
    evaluations: Ids
    time: Floats
    hypervolume: Floats
    size: Ids
    stretch: Ids
    stretches: list[dict[str, Any]]

    @classmethod
    def from_wire(cls, plain: Message) -> Self:
        names = [each.name for each in fields(cls) if each.name != "stretches"]
        return cls(**{name: np.array(plain[name]) for name in names}, stretches=plain["stretches"])


@dataclass(frozen=True)
class WorkerFigures:
    """What one worker has brought to an archive since its last reset.

    name: the `worker` that its client was given, or else its host and process id.
    last_seen: the time of its latest push, in seconds since 1970 on the daemon's clock.
    sent, accepted: how many points it sent, and how many of them became members.
    gain: the hypervolume that they added.
    """

    name: str
    last_seen: float
    sent: int
    accepted: int
    gain: float

    @classmethod
    def from_wire(cls, plain: Message) -> Self:
        return cls(**{each.name: plain[each.name] for each in fields(cls)})


@dataclass(frozen=True, eq=False)
class Update:
    """One step of an archive, as a `Subscriber` yields it.

    status: the `Status` after the step. Its most used fields are repeated here as properties.
    joined_ids, joined_points: the new members. `Client.members` gives their payloads.
    left_ids: the members that left.
    is_snapshot: if true, those that joined are the whole front, and replace all earlier ones.
    has_reference_moved: if true, part of the change in hypervolume is a move, and no gain.
    """

    status: Status
    joined_ids: Ids
    joined_points: Floats
    left_ids: Ids
    is_snapshot: bool
    has_reference_moved: bool = False

    @property
    def hypervolume(self) -> float:
        return self.status.hypervolume

    @property
    def is_estimate(self) -> bool:
        return self.status.is_estimate

    @property
    def sequence(self) -> int:
        return self.status.sequence

    @property
    def converged(self) -> bool:
        return self.status.converged

    @property
    def size(self) -> int:
        return self.status.size

    @property
    def received(self) -> int:
        return self.status.received
