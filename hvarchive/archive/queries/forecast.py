"""What an archive stands to gain from candidates whose objectives are only predicted."""

from typing import Any

import numpy as np

from hvarchive.archive.axes import flip
from hvarchive.archive.inputs.predictions import read_predictions
from hvarchive.archive.reference.warmup import no_reference_yet
from hvarchive.archive.state import ArchiveState
from hvarchive.archive.whole_set import check_no_overflow

# The kernel takes this many candidates in the time of one.
_LEAST_SLICE = 16
# Far in the tail, a logarithm costs about this many plain sums.
_EFFORT_OF_LOG = 10


class Forecast:
    """The answer to one question, worked out in slices. It needs the archive only at its start.

    `question` is "expected_improvement" or "improvement_probability".
    """

    def __init__(
        self, state: ArchiveState, question: str, mean: Any, std: Any, log: bool = False
    ) -> None:
        settings = state.settings
        if state.reference is None:
            raise no_reference_yet(question, settings.warmup - state.tally.warmed)
        mean, self._std = read_predictions(mean, std, len(state.reference), settings.names)
        self._mean = flip(mean, settings.maximize)
        self._is_probability, self._log = question == "improvement_probability", log
        self._front, self._done = state.front(), 0
        self.values = np.empty(len(mean))

    def is_next_slice_over(self, effort: int) -> bool:
        """Tell whether even the least slice may take more than this effort."""
        return not self._front.has_boxes or _LEAST_SLICE * self._effort_per_row() > effort

    def take_slice(self, effort: int) -> bool:
        """Answer for the next rows; return True once all are done."""
        if self._done < len(self.values):
            count = _LEAST_SLICE * max(1, effort // (_LEAST_SLICE * self._effort_per_row()))
            rows, boxes = slice(self._done, self._done + count), self._front.boxes
            if self._is_probability:
                self.values[rows] = boxes.probability(self._mean[rows], self._std[rows])
            else:
                self.values[rows] = boxes.expectation(self._mean[rows], self._std[rows], self._log)
            check_no_overflow(self.values[rows].max())
            self._done += count
        return self._done >= len(self.values)

    def _effort_per_row(self) -> int:
        return self._front.boxes.effort * (_EFFORT_OF_LOG if self._log else 1)
