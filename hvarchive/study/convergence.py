"""The archive's stopping rule, applied to a study's log.

A daemon's archive has its rule from its creation on. Applying it here lets each run choose, so a
study that has converged can be resumed with a longer window, or with none.
"""

from hvarchive.archive.replay import Replay, settings_of
from hvarchive.client.client import Client
from hvarchive.client.replaying import basis_of, dropped_count, entries_of
from hvarchive.client.results import Status
from hvarchive.study.joining import WARMUP


class Convergence:
    """Without a `window`, the rule is that of the daemon's archive, if it has one."""

    def __init__(self, client: Client, window: int | None, min_gain: float) -> None:
        self._client, self._window, self._min_gain = client, window, min_gain
        self._replay: Replay | None = None
        self._basis: object = None
        self._next_id = self._received = 0

    @property
    def has_own_rule(self) -> bool:
        return self._window is not None

    def is_reached(self, status: Status) -> bool:
        if not (self._window or status.window) or status.maximize is None:
            return status.converged
        members = None
        if self._replay is None or basis_of(status) != self._basis:
            rule = {"window": status.window, "min_gain": status.min_gain, "target": status.target}
            if self._window is not None:
                rule = {"window": self._window, "min_gain": self._min_gain}
            self._replay = Replay(settings_of(status, warmup=WARMUP, **rule))
            self._basis, self._next_id, self._received = basis_of(status), 0, 0
            if dropped_count(status):
                members = self._client.snapshot(contributions=False, payloads=False)
        if self._received < status.received:
            log = self._client.evaluations(self._next_id, payloads=False)
            entries = entries_of(log, members, self._next_id)
            # A failure says nothing about whether the front can still improve.
            self._replay.decide(entries.valid())
            self._next_id = log.ids.max(initial=self._next_id - 1).item() + 1
            self._received = status.received
        return self._replay.state.converged
