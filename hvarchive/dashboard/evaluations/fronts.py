"""Earlier fronts for the replay, under the archive's present settings and reference."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hvarchive.archive.declaration import FOLLOW
from hvarchive.archive.display.designs import design_columns
from hvarchive.archive.settings import Settings
from hvarchive.client.client import Client
from hvarchive.client.results import Evaluations, Status
from hvarchive.dashboard.documents import Document
from hvarchive.dashboard.evaluations.replayed import ReplayedSummary
from hvarchive.dashboard.live.frames import Frame, make_frame
from hvarchive.dashboard.live.measuring import Measurement
from hvarchive.engines.choice import exact_engine

MOST_FRAMES = 100
MOST_BYTES = 4 * 2**20


class EarlierFronts(ReplayedSummary):
    """A frame's status has the number of evaluations until then as `received`."""

    def __init__(self, status: Status, most_frames: int = MOST_FRAMES) -> None:
        settings = Settings(
            status.reference or FOLLOW,
            capacity=status.capacity,
            maximize=status.maximize or False,
            keep_extremes=status.keep_extremes,
            engine=status.engine if status.is_estimate else exact_engine().name,
            # An archive with no reference yet had none earlier.
            warmup=2**31,
        )
        super().__init__(status, settings, most_frames)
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
        super()._take(page, client)
        known = self._payloads | dict(zip(page.ids.tolist(), page.payloads, strict=True))
        self._payloads = {}
        if self.has_payloads and self.frames:
            shown = np.concatenate(
                [self._replay.members()[0], *(frame.ids for frame in self.frames)]
            )
            self._payloads = {member: known.get(member) for member in np.unique(shown).tolist()}

    def _stop(self, position: int, time: float) -> None:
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
        while len(frames) > self._stops or sum(f.byte_count for f in frames) > MOST_BYTES:
            del frames[most_redundant([frame.status.received for frame in frames])]


def most_redundant(positions: list[int]) -> int:
    places = list(map(math.sqrt, positions))
    return min(range(1, len(places) - 1), key=lambda i: places[i + 1] - places[i - 1], default=0)
