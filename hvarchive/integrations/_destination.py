"""Where a callback's points go: an archive of a daemon, or one in this process."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from hvarchive.archive.archive import Archive
from hvarchive.archive.inputs.values import read_violations
from hvarchive.archive.recording import ChangeRecordingArchive
from hvarchive.archive.replay import settings_of
from hvarchive.archive.results import Members
from hvarchive.archive.status import ArchiveStatus
from hvarchive.arrays import Floats
from hvarchive.client.async_client import AsyncClient
from hvarchive.client.client import Client
from hvarchive.errors import HvarchiveError, InputError, UnknownArchiveError, Unsent
from hvarchive.names import order_of


class Axes(NamedTuple):
    """The objectives as the optimizer has them."""

    maximize: list[bool]
    names: list[str] | None = None


class Destination:
    def __init__(self, archive: Any, settings: dict[str, Any]) -> None:
        if isinstance(archive, Archive) and settings:
            raise InputError(f"give {', '.join(settings)} to the Archive, not to the callback.")
        self.archive = archive if isinstance(archive, Archive) else as_client(archive)
        self.converged = False
        self._settings = settings
        self._agreed: tuple[Axes, list[int]] | None = None

    def send(self, axes: Axes, points: Any, payloads: Sequence[Any], violations: Any) -> None:
        """Return once the archive has them; for a daemon, once they are on disk."""
        payloads = [plain(payload) for payload in payloads]
        try:
            points = self._arranged(axes, points)
        except HvarchiveError as error:
            totals = read_violations(violations, len(points))
            error.unsent = Unsent(np.asarray(points).tolist(), payloads, totals.tolist())
            raise
        add = self.archive.add_many if isinstance(self.archive, Archive) else self.archive.push
        self.converged = add(points, payloads, violations).converged

    def would_join(self, axes: Axes, points: Any, violations: Any) -> list[int]:
        """Return the rows worth sending, found on a copy. An empty archive takes them all."""
        # The archive may have been deleted or replaced since the last look.
        self._agreed = None
        points = self._arranged(axes, points)
        if isinstance(self.archive, Archive):
            status, members = self.archive.status(), self.archive.members()
        else:
            snapshot = self.archive.snapshot(contributions=False, payloads=False)
            status, members = snapshot.status, snapshot
        if not len(members):
            return list(range(len(points)))
        outcomes = _copy(status, members, len(points)).add_many(points, None, violations).outcomes
        return [row for row, outcome in enumerate(outcomes) if outcome == "accepted"]

    def leads_to_same_archive(self, other: Self) -> bool:
        mine, theirs = self.archive, other.archive
        if isinstance(mine, Client) and isinstance(theirs, Client):
            return (mine.endpoint, mine.archive) == (theirs.endpoint, theirs.archive)
        return mine is theirs

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # pymoo copies an algorithm before it runs. The points must still reach the user's archive.
        return self

    def _arranged(self, axes: Axes, points: Any) -> Floats:
        table = np.array(points, dtype=np.float64).reshape(len(points), len(axes.maximize))
        return table[:, self._agree(axes)]

    def _agree(self, axes: Axes) -> list[int]:
        """Make or check the archive. Return the optimizer's objectives in the archive's order."""
        if (agreed := self._agreed) is not None and agreed[0] == axes:
            return agreed[1]
        held_names, held_maximize = self._held_axes(axes)
        order = list(range(len(axes.maximize)))
        if axes.names and held_names:
            order = order_of(axes.names, held_names, "Give both the same names.")
        _check_directions([axes.maximize[axis] for axis in order], held_maximize)
        self._agreed = axes, order
        return order

    def _held_axes(self, axes: Axes) -> tuple[list[str] | None, list[bool]]:
        if isinstance(self.archive, Archive):
            local = self.archive.status()
            directions = self.archive.settings.directions(local.objectives or len(axes.maximize))
            return local.names, list(directions)
        wanted = axes._asdict() | self._settings
        try:
            status = self.archive.create(**wanted) if self._settings else self.archive.status()
        except UnknownArchiveError:
            status = self.archive.create(**wanted)
        if status.maximize is not None:
            return status.names, status.maximize
        # With no dimension yet, it has one direction for all. Declaring it again checks which.
        try:
            self.archive.create(maximize=False)
        except InputError:
            return None, [True] * len(axes.maximize)
        return None, [False] * len(axes.maximize)


def as_client(daemon: Any) -> Client:
    """Take a client, or whatever `Client` takes as its first argument."""
    if isinstance(daemon, Archive | AsyncClient):
        raise InputError(f"this needs a Client or an endpoint, not an {type(daemon).__name__}.")
    return daemon if isinstance(daemon, Client) else Client(daemon)


def plain(value: Any) -> Any:
    """Return data that a payload can hold. An optimizer's other objects become their repr."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiub":
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    fits = isinstance(value, int) and -(2**63) <= value < 2**64
    return value if fits or isinstance(value, float | str | bytes | None) else repr(value)


def _copy(status: ArchiveStatus, members: Members, candidates: int) -> Archive:
    """Return an archive that decides the next candidates much as the one with this status."""
    # Under a reference that is yet to be placed, any of them may turn out to be worth it.
    settings = settings_of(status, exact=members.points.dtype == object, warmup=candidates + 1)
    progress = {
        "objectives": status.objectives,
        "reference": status.reference,
        "engine_state": None,
        "next_id": int(members.ids.max()) + 1,
        "counts": list(status.counts.values()),
        "spared": status.spared,
    }
    return ChangeRecordingArchive.restore(settings, progress, members)


def _check_directions(wanted: list[bool], held: list[bool]) -> None:
    if wanted != held:
        wanted_text, held_text = (
            ", ".join("max" if flag else "min" for flag in flags) for flags in (wanted, held)
        )
        raise InputError(
            f"the optimizer's objectives are ({wanted_text}), but the archive's are "
            f"({held_text}). Use an archive with maximize={wanted}, or give the Client a new "
            "archive name, which the callback then creates."
        )
