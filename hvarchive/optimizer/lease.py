"""Telling the other optimizers of an archive which designs are under way, and hearing of theirs."""

import copy
import os
import secrets
import threading
import time
import weakref
from contextlib import suppress
from itertools import islice
from typing import Any

from hvarchive.archive.archive import Archive
from hvarchive.client.client import Client
from hvarchive.errors import AccessError, HvarchiveError, LimitError, ProtocolError
from hvarchive.protocol.codec import Message, encode
from hvarchive.protocol.limits import LEASE_SECONDS, MAX_LEASED_DESIGNS, MIB

Design = dict[str, Any]

RENEWAL_SECONDS = LEASE_SECONDS / 4
# What was heard of the others is good enough to search by for this long. A claim is always checked.
_FRESH_SECONDS = 1.0
_FAREWELL_SECONDS = 0.5


class Lease:
    """One optimizer's designs under way, of which the latest are made known. Threads may share it.

    This one is for an archive in the same process.
    """

    def __init__(self, archive: Archive | Client) -> None:
        self._archive = archive
        self._designs: dict[int, Design] = {}
        # They live as long as the archive, whose copies and pickles leave them out.
        shared = weakref.WeakSet[Lease](), threading.RLock()
        self._rivals, self._lock = vars(archive).setdefault("_optimizer_leases", shared)
        with self._lock:
            self._rivals.add(self)

    def claim(self, key: int, design: Design) -> int | None:
        """Make a design known. Return the number of evaluations by then, if others may add any.

        Whoever claims the same design later finds it among the `others`.
        """
        with self._lock:
            self._designs[key] = design
            if len(self._designs) > MAX_LEASED_DESIGNS:
                del self._designs[next(iter(self._designs))]
            return self._make_known()

    def drop(self, key: int) -> None:
        with self._lock:
            self._designs.pop(key, None)

    def others(self, is_urgent: bool = False) -> list[Design]:
        """Return the designs under way elsewhere. If it `is_urgent`, they are those of now."""
        with self._lock:
            rivals = [each for each in self._rivals if each is not self]
            return [design for each in rivals for design in each._designs.values()]

    def _make_known(self) -> int | None:
        return self._archive.status().received if len(self._rivals) > 1 else None


class DaemonLease(Lease):
    """A thread renews it while it has designs. An old daemon, or a reader's key, has none."""

    def __init__(self, client: Client, run: str | None = None) -> None:
        self._designs, self._lock = {}, threading.RLock()
        self._client, self._run = copy.copy(client), run or secrets.token_hex(8)
        self._process = os.getpid()
        self._heard: Message = {}
        self._heard_at = -LEASE_SECONDS
        self._is_refused = False
        self._renewer: threading.Thread | None = None
        self._farewell: Any = None

    def others(self, is_urgent: bool = False) -> list[Design]:
        with self._lock:
            if is_urgent or time.monotonic() - self._heard_at > _FRESH_SECONDS:
                self._make_known()
            return list(self._heard.get("designs", ()))

    def renew(self, **wishes: Any) -> Message:
        """State the whole lease, and return what the daemon says of the others."""
        with self._lock:
            if self._process != os.getpid():  # After a fork, the old name is the parent's.
                self._process, self._run = os.getpid(), secrets.token_hex(8)
            stated = self._statement()
            self._heard = self._client._ask("lease", run=self._run, **stated, **wishes)
            self._heard_at = time.monotonic()
            if self._is_held and not (self._renewer and self._renewer.is_alive()):
                self._start_renewing()
            return self._heard

    @property
    def _is_held(self) -> bool:
        return bool(self._designs)

    def _statement(self) -> Message:
        latest = next(reversed(self._designs.values()), None)
        return {
            "designs": list(islice(reversed(self._designs.values()), MIB // len(encode(latest))))
        }

    def _make_known(self) -> int | None:
        if not self._is_refused:
            try:
                return int(self.renew()["received"])
            except (AccessError, ProtocolError):
                self._is_refused = True
            except LimitError:
                pass
        return None

    def _start_renewing(self) -> None:
        if self._farewell is not None:
            self._farewell.detach()
        self._farewell = weakref.finalize(self, _give_up, self._client, self._run, self._process)
        self._renewer = threading.Thread(
            target=_keep_renewing, args=[weakref.ref(self)], daemon=True
        )
        self._renewer.start()

    def _renew_if_due(self) -> bool:
        """Return False once the daemon knows that nothing is held."""
        with self._lock:
            if time.monotonic() - self._heard_at >= RENEWAL_SECONDS / 2:
                with suppress(HvarchiveError):
                    self.renew()
                    if not self._is_held:
                        self._farewell.detach()
                        self._renewer = None
            return self._renewer is not None


def lease_on(archive: Archive | Client) -> Lease:
    return DaemonLease(archive) if isinstance(archive, Client) else Lease(archive)


def _keep_renewing(reference: "weakref.ref[DaemonLease]") -> None:
    while True:
        time.sleep(RENEWAL_SECONDS / 2)
        if (lease := reference()) is None or not lease._renew_if_due():
            return
        del lease


def _give_up(client: Client, run: str, process: int) -> None:
    """Free the designs of an optimizer that is gone. If this fails, they lapse."""
    if process == os.getpid():
        client.timeout = _FAREWELL_SECONDS
        with suppress(HvarchiveError), copy.copy(client) as hasty:
            hasty._ask("lease", run=run)
