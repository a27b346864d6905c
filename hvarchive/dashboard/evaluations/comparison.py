"""Histories that can be laid over each other, because they are measured under one reference.

Archives that have always had the same reference keep their stored histories. For the others, the
hypervolume of all that each has evaluated is measured from its log.
"""

from collections.abc import Sequence

import numpy as np

from hvarchive.archive.axes import flip
from hvarchive.archive.curves import HypervolumeCurve, least_telling
from hvarchive.client.client import Client
from hvarchive.client.replaying import dropped_count
from hvarchive.client.results import Evaluations, History, Status
from hvarchive.dashboard.documents import Document
from hvarchive.dashboard.evaluations.summary import LogSummary, has_log
from hvarchive.engines.choice import is_estimated
from hvarchive.errors import InputError
from hvarchive.names import listing

MOST_COMPARED = 8
# A curve ends where its unbounded front has this many members.
MOST_MEMBERS = 100_000
_MOST_SAMPLES = 800


def obstacle(own: Status, other: Status) -> str | None:
    """Say why two archives do not compare, or return None."""
    if not (own.objectives and other.objectives):
        return "one of them has no objectives yet"
    if own.objectives != other.objectives:
        return f"they have {own.objectives} and {other.objectives} objectives"
    if own.names and other.names and own.names != other.names:
        return f"their objectives are {listing(own.names)}, and {listing(other.names)}"
    if own.maximize != other.maximize:
        return "they do not maximise the same objectives"
    if own.reference != other.reference and not (_is_measurable(own) and _is_measurable(other)):
        return "their references differ, and one of them has no log to be measured from"
    return None


def check_comparable(own: Status, others: Sequence[Status]) -> None:
    if len(others) > MOST_COMPARED:
        raise InputError(
            f"at most {MOST_COMPARED} archives can be laid over one. "
            "For more, use `hvarchive compare`."
        )
    for other in others:
        if reason := obstacle(own, other):
            raise InputError(
                f"the archive {other.archive} cannot be compared with {own.archive}: {reason}. "
                "Leave it out."
            )


def common_reference(statuses: Sequence[Status]) -> list[float] | None:
    """The first archive's, if its user gave it, and otherwise one that encloses them all."""
    own, known = statuses[0], [status.reference for status in statuses if status.reference]
    # An archive with no log can only be shown under its own reference, which is the first one's.
    is_fixed = own.reference_mode == "given" or not all(map(_is_measurable, statuses))
    if is_fixed or not known:
        return own.reference
    directions = own.maximize or False
    worst: list[float] = flip(flip(np.array(known), directions).max(axis=0), directions).tolist()
    return worst


def stored_curve(status: Status, history: History, reference: list[float]) -> Document | None:
    """The stored history under this reference, or None if the log has more to tell."""
    alike = [each["stretch"] for each in history.stretches if each["reference"] == reference]
    rows = np.isin(history.stretch, alike) | (history.hypervolume == 0)
    if has_log(status) and (status.reference != reference or not rows.all()):
        return None
    columns = {name: column[rows] for name, column in vars(history).items() if name != "stretches"}
    return columns | {"stretches": history.stretches}


class Curve(LogSummary):
    """The hypervolume of all evaluations so far, as `hvarchive compare` measures it."""

    wants_payloads = False

    def __init__(self, status: Status, reference: list[float]) -> None:
        super().__init__(status)
        self._curve = HypervolumeCurve(reference, status.maximize or False)
        # Evaluations, time and hypervolume.
        self._samples = [(0, status.created_at, 0.0)]

    @property
    def is_cut(self) -> bool:
        return self._curve.size > MOST_MEMBERS

    @property
    def is_complete(self) -> bool:
        return self.is_cut or super().is_complete

    def document(self) -> Document:
        evaluations, time, hypervolume = zip(*self._samples, strict=True)
        columns = {"evaluations": evaluations, "time": time, "hypervolume": hypervolume}
        return columns | {"stretch": [0] * len(time), "stretches": []}

    def _take(self, page: Evaluations, client: Client) -> None:
        entries, samples = self._feasible_entries(page, client), self._samples
        volumes = np.append(samples[-1][2], self._curve.extend(entries.points))
        for position in sorted({*self._stops(page, _MOST_SAMPLES // 2), self._end_of(page)}):
            volume = volumes.item(entries.ids.searchsorted(self._first_id + position))
            samples.append((position, self._time_at(position, page), volume))
        while (surplus := len(samples) - _MOST_SAMPLES) > 0:
            for row in sorted(least_telling(surplus, *zip(*samples, strict=True)), reverse=True):
                del samples[row]


def curves_document(curves: Sequence[Curve], reference: list[float]) -> Document:
    return {
        "is_from_log": True,
        "is_estimate": is_estimated(len(reference)),
        "progress": sum(curve.progress for curve in curves) / len(curves),
        "partial": [curve.status.archive for curve in curves if dropped_count(curve.status)],
        "cut": [curve.status.archive for curve in curves if curve.is_cut],
    }


def _is_measurable(status: Status) -> bool:
    return has_log(status) or not status.received
