"""Earlier fronts for the replay, under the archive's present settings and reference."""

from dataclasses import replace
from typing import Any

import numpy as np

from hvarchive.archive.curves import least_telling
from hvarchive.archive.declaration import FOLLOW
from hvarchive.archive.display.designs import design_columns
from hvarchive.archive.replay import Replay, settings_of
from hvarchive.client.client import Client
from hvarchive.client.results import Evaluations, Status
from hvarchive.dashboard.documents import Document
from hvarchive.dashboard.evaluations.summary import LogSummary
from hvarchive.dashboard.live.frames import Frame, make_frame
from hvarchive.dashboard.live.measuring import Measurement

MOST_FRAMES = 100
MOST_BYTES = 4 * 2**20


class EarlierFronts(LogSummary):
    """A frame's status has the number of evaluations until then as `received`."""

    def __init__(self, status: Status, most_frames: int = MOST_FRAMES) -> None:
        super().__init__(status)
        # An archive with no reference yet had none earlier.
        settings = settings_of(status, reference=status.reference or FOLLOW)
        self._replay = Replay(settings, has_reference=status.reference is not None)
        self._most_frames = most_frames
        self.frames: list[Frame] = []
        # Those of the frames and of the members. Only a small log is read with its payloads.
        self._payloads: dict[int, Any] = {}

    def nearest(self, position: int) -> Frame | None:
        return min(self.frames, key=lambda f: abs(f.status.received - position), default=None)

    def document(self, frame: Frame, client: Client, measuring_seconds: float) -> Document:
        status = frame.status
        if status.reference and status.size and frame.is_whole and not status.is_estimate:
            measurement = Measurement(status, frame.ids, frame.points, client)
            measurement.wait(measuring_seconds)
            measurement.abandon()
            frame = make_frame(status, frame.ids, frame.points, measurement.values)
        payloads = [self._payloads.get(member) for member in frame.ids.tolist()]
        return frame.document(design_columns(payloads)) | {
            "end_id": self._first_id + status.received
        }

    def _basis_of(self, status: Status) -> tuple[object, ...]:
        return *super()._basis_of(status), status.reference, status.capacity

    def _take(self, page: Evaluations, client: Client) -> None:
        entries, done = self._feasible_entries(page, client), 0
        for position in self._stops(page, self._most_frames):
            start, done = done, int(entries.ids.searchsorted(self._first_id + position))
            self._replay.decide(entries.only(slice(start, done)))
            self._add_frame(position, self._time_at(position, page))
        self._replay.decide(entries.only(slice(done, None)))
        known = self._payloads | dict(zip(page.ids.tolist(), page.payloads, strict=True))
        self._payloads = {}
        if self.has_payloads and self.frames:
            shown = np.concatenate(
                [self._replay.members()[0], *(frame.ids for frame in self.frames)]
            )
            self._payloads = {member: known.get(member) for member in np.unique(shown).tolist()}

    def _add_frame(self, position: int, time: float) -> None:
        state, frames = self._replay.state, self.frames
        if state.engine is None:
            return
        then = replace(
            self.status,
            received=position,
            updated_at=time,
            hypervolume=state.volume,
            size=state.size,
        )
        frames.append(make_frame(then, *self._replay.members(), None))
        while len(frames) > self._most_frames or sum(f.byte_count for f in frames) > MOST_BYTES:
            del frames[min(least_telling(1, [each.status.received for each in frames]), default=0)]
