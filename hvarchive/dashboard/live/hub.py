"""What the dashboard knows of the daemon: its archives, and a follower for each one on show.

While no page is open it only lists the archives.
"""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from hvarchive.archive.results import Members
from hvarchive.client.client import Client
from hvarchive.client.results import Status
from hvarchive.dashboard.evaluations.comparison import obstacle
from hvarchive.dashboard.evaluations.reader import LogReader
from hvarchive.dashboard.live.backpressure import LatestEvents, Listener
from hvarchive.dashboard.live.connector import DaemonConnector
from hvarchive.dashboard.live.follower import Follower
from hvarchive.errors import HvarchiveError

_POLL_SECONDS = 1.0
_LISTED = ("archive", "uid", "sequence", "objectives", "received", "updated_at", "rebuilding")

log = logging.getLogger(__name__)


class Hub:
    def __init__(self, connector: DaemonConnector) -> None:
        self.connector, self.log_reader = connector, LogReader()
        self._overview_events = LatestEvents()
        self._followers: dict[str, Follower] = {}
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        threading.Thread(target=self._run, name="overview", daemon=True).start()

    @property
    def pages(self) -> int:
        return self._overview_events.listener_count

    @property
    def is_stopped(self) -> bool:
        return self._stopping.is_set()

    def stop(self) -> None:
        self._stopping.set()
        self._overview_events.publish("pulse", 0)  # This wakes the pages' streams, which then end.

    @contextmanager
    def watching(self, archive: str, notify: Listener) -> Iterator[list[LatestEvents]]:
        """Give the events that a page streams, and call `notify` from any thread on a new one."""
        with self._lock:
            if archive not in self._followers:
                self._followers[archive] = Follower(self.connector, archive)
            archive_events = self._followers[archive].events
            self._overview_events.add_listener(notify)
            archive_events.add_listener(notify)
        try:
            yield [self._overview_events, archive_events]
        finally:
            with self._lock:
                self._overview_events.remove_listener(notify)
                archive_events.remove_listener(notify)
                if not archive_events.listener_count:
                    self._followers.pop(archive).stop()

    def whole_front(self, archive: str) -> tuple[Status, Members]:
        """The front that the pages show, with no payloads."""
        if (follower := self._followers.get(archive)) and (shown := follower.whole_front):
            return shown
        with self.connector.client(archive) as client:
            snapshot = client.snapshot(contributions=False, payloads=False)
        return snapshot.status, snapshot

    def _run(self) -> None:
        statuses: list[Status] = []
        with self.connector.client() as client:
            while not self._stopping.is_set():
                problem = None
                try:
                    statuses = self._poll(client)
                except HvarchiveError as error:
                    problem = str(error)
                except Exception:
                    log.exception("the dashboard could not list the archives")
                listed = [self._listed(status, statuses) for status in statuses]
                daemon = {"endpoint": self.connector.endpoint, "has_keys": self.connector.has_keys}
                overview = {"archives": listed, "problem": problem, "pages": self.pages}
                self._overview_events.publish("overview", daemon | overview)
                self._stopping.wait(_POLL_SECONDS)

    def _poll(self, client: Client) -> list[Status]:
        self.connector.set_clock(client.info()["time"])
        statuses = client.archives()
        self.log_reader.note_archives(statuses)
        return statuses

    def _listed(self, status: Status, statuses: list[Status]) -> dict[str, object]:
        listed = {name: getattr(status, name) for name in _LISTED}
        if status.archive in self._followers:
            listed["study"] = status.study
            others = (other for other in statuses if other is not status)
            listed["comparable"] = [
                other.archive for other in others if not obstacle(status, other)
            ]
        return listed
