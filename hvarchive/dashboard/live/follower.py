"""Mirroring one archive for the pages that show it."""

import logging
import threading
from time import monotonic, sleep, thread_time

import numpy as np

from hvarchive.archive.results import Members
from hvarchive.client.client import Client
from hvarchive.client.results import Status, Update
from hvarchive.client.subscriber import Subscriber
from hvarchive.dashboard.documents import status_document
from hvarchive.dashboard.live.backpressure import LatestEvents, Throttle
from hvarchive.dashboard.live.connector import DaemonConnector
from hvarchive.dashboard.live.designs import Designs
from hvarchive.dashboard.live.frames import make_frame
from hvarchive.dashboard.live.measuring import Measurement
from hvarchive.dashboard.live.rates import RecentRates
from hvarchive.errors import HvarchiveError

# Taking updates in bunches costs far less than waking for each.
_POLL_SECONDS = 0.05
_RETRY_SECONDS = 0.3
# Figures such as the rate change with time alone.
_REFRESH_SECONDS = 1.0
# How long a new front waits for its contributions, or its designs, before it is sent without them.
_MEASURING_WAIT_SECONDS, _DESIGNS_WAIT_SECONDS = 0.1, 0.1
# What one page spends on taking an event in, which is charged with the work done here.
_PAGE_SECONDS = 0.008

log = logging.getLogger(__name__)


class Follower:
    """Publishes the events `status`, `front`, `history` and `workers`, as its throttles allow."""

    def __init__(self, connector: DaemonConnector, archive: str) -> None:
        self.events = LatestEvents()
        # All of the front that was last published, which may have been a sample of it.
        self.whole_front: tuple[Status, Members] | None = None
        self._connector, self._archive = connector, archive
        self._designs = Designs()
        self._stopping = threading.Event()
        self._rates = RecentRates()
        self._status_throttle = Throttle(share=1 / 3, burst_seconds=0.5)
        self._front_throttle = Throttle(share=0.03, burst_seconds=0.1)
        self._measuring_throttle = Throttle(share=0.03, burst_seconds=0.2)
        self._history_throttle = Throttle(share=0.01, burst_seconds=0.05)
        self._published_status: Status | None = None
        self._refresh_at = 0.0
        self._changed_sequence = 0
        self._is_front_due = self._is_measuring_due = self._is_history_due = False
        self._measuring: Measurement | None = None
        self._measured: Measurement | None = None
        threading.Thread(target=self._run, name=f"follow-{archive}", daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                with (
                    self._connector.subscriber(self._archive) as subscriber,
                    self._connector.client(self._archive) as client,
                ):
                    while not self._stopping.is_set():
                        self._poll(subscriber, client)
            except HvarchiveError:
                # The overview tells the pages whether the archive or the daemon is missing.
                self.events.clear()
                self.whole_front = None
                sleep(_RETRY_SECONDS)
            except Exception:
                log.exception("the dashboard lost track of %s, and starts over", self._archive)
                self._stopping.wait(10 * _RETRY_SECONDS)
        if self._measuring:
            self._measuring.abandon()

    def _poll(self, subscriber: Subscriber, client: Client) -> None:
        sleep(_POLL_SECONDS)
        deadline = monotonic() + 2 * _POLL_SECONDS
        while monotonic() < deadline and (update := subscriber.receive(0)):
            self._note(update, client)
        if (status := subscriber.status) is None or not subscriber.is_reachable:
            return
        self._publish_status(status)
        self._publish_front(subscriber, status)
        if self._is_history_due and self._history_throttle.is_open:
            self._publish_history_and_workers(client)

    def _note(self, update: Update, client: Client) -> None:
        status = update.status
        if update.is_snapshot:
            self._rates.start_from_history(status, client.history())
        # In another archive of this name, or one from a backup, an id may mean another design.
        if update.is_snapshot and not self._is_continued(update):
            self._designs = Designs()
        self._rates.note(status)
        self._is_history_due = True
        known = self._published_status
        has_new_settings = known is None or _front_settings(known) != _front_settings(status)
        if update.is_snapshot or has_new_settings or len(update.joined_ids) or len(update.left_ids):
            self._is_front_due = self._is_measuring_due = True
            self._changed_sequence = status.sequence

    def _is_continued(self, update: Update) -> bool:
        if self.whole_front is None or self.whole_front[0].uid != update.status.uid:
            return False
        old = self.whole_front[1]
        _, old_rows, rows = np.intersect1d(old.ids, update.joined_ids, True, return_indices=True)
        return np.array_equal(old.points[old_rows], update.joined_points[rows])

    def _publish_status(self, status: Status) -> None:
        is_due = status is not self._published_status or monotonic() > self._refresh_at
        if is_due and self._status_throttle.is_open:
            figures = self._rates.figures(self._connector.now())
            self.events.publish("status", status_document(status) | figures)
            self._published_status, self._refresh_at = status, monotonic() + _REFRESH_SECONDS
            # Three times a second, down to once as more pages open, which is all that they draw.
            self._status_throttle.spend(min(0.33, 0.1 * max(1, self.events.listener_count)))

    def _publish_front(self, subscriber: Subscriber, status: Status) -> None:
        self._collect_measurement(status, 0)
        self._is_front_due |= self._collect_designs()
        can_measure = self._is_measuring_due and not self._measuring
        can_measure = can_measure and self._measuring_throttle.is_open
        if not ((self._is_front_due or can_measure) and self._front_throttle.is_open):
            return
        started_at = thread_time()
        front = subscriber.front()
        if can_measure:
            self._is_measuring_due = False
            if status.reference is not None and status.size:
                client = self._connector.client(self._archive)
                self._measuring = Measurement(
                    status, front.ids, front.points, client, self._measured
                )
                self._collect_measurement(status, _MEASURING_WAIT_SECONDS)
        values, is_settled = None, False
        if (measured := self._measured) and measured.is_of(status):
            values = measured.values_for(front.ids)
            is_settled = measured.status.sequence >= self._changed_sequence
        frame = make_frame(status, front.ids, front.points, values, is_settled)
        self._designs.fetch(self._connector.client(self._archive), frame.ids, _DESIGNS_WAIT_SECONDS)
        self._collect_designs()
        self.whole_front = status, front
        self.events.publish("front", frame.document(self._designs.columns(frame.ids)))
        self._is_front_due = self._designs.lacks_any(frame.ids) and not self._designs.is_fetching
        self._front_throttle.spend(self._cost_since(started_at))

    def _collect_designs(self) -> bool:
        if (cost := self._designs.collect()) is not None:
            self._front_throttle.spend(cost)
        return cost is not None

    def _collect_measurement(self, status: Status, wait_seconds: float) -> None:
        if (measuring := self._measuring) is None:
            return
        if not measuring.is_of(status):
            measuring.abandon()
        if measuring.wait(wait_seconds):
            self._measuring = None
            # Charged in full, a slow measurement would leave the colours stale for many minutes.
            cost = measuring.cost_seconds
            self._measuring_throttle.spend(min(cost, 0.5 + cost / 10))
            if measuring.values is None:
                self._is_measuring_due = True
            else:
                self._measured, self._is_front_due = measuring, True

    def _publish_history_and_workers(self, client: Client) -> None:
        started_at = thread_time()
        self.events.publish("history", client.history())
        self.events.publish("workers", client.workers())
        self._is_history_due = False
        self._history_throttle.spend(self._cost_since(started_at))

    def _cost_since(self, started_at: float) -> float:
        return thread_time() - started_at + _PAGE_SECONDS * self.events.listener_count


def _front_settings(status: Status) -> tuple[object, ...]:
    return status.stretch, status.reference, status.capacity
