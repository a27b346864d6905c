"""What a study shows on standard error: a live line on a terminal, or rare lines in a log."""

import math
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from hvarchive.client.results import Status
from hvarchive.study.evaluation.job import Answer
from hvarchive.study.stored import failure_count
from hvarchive.terminal import ProgressLine
from hvarchive.text import duration_text, printable

_FAILURES_SHOWN, _MANY_FAILURES = 5, 0.2
_STDERR_LINES = 15
_SILENT_SECONDS = 5.0


@dataclass(frozen=True)
class Failure:
    # A run that only checked the simulator is not stored, and has none.
    id: int | None
    answer: Answer
    folder: Path | None


class Display:
    def __init__(self) -> None:
        self._line = ProgressLine()
        self._logged = -1
        self._failures = self._excused = self._retries = 0
        self._last_failure: Failure | None = None
        self._has_progressed = True

    @contextmanager
    def explaining_silence(self, text: str) -> Iterator[None]:
        """Say `text` once for each long stretch in which `progress` is not called."""

        def watch() -> None:
            is_explained = False
            while not done.wait(_SILENT_SECONDS):
                is_silent, self._has_progressed = not self._has_progressed, False
                if is_silent and not is_explained:
                    self.remark(text)
                is_explained = is_silent

        done = threading.Event()
        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            done.set()

    def progress(self, status: Status, budget: float, under_way: int, left: float) -> None:
        """`left` is the time left in seconds, and infinite if that is not known."""
        self._has_progressed = True
        if self._line.is_live or (self._line.is_due and status.received != self._logged):
            self._line.report(progress_text(status, budget, under_way, left))
            self._logged = status.received

    def remark(self, text: str) -> None:
        self.clear()
        self._write(f"hvarchive: {printable(text)}\n")

    def failure(self, failure: Failure) -> None:
        self._failures, self._last_failure = self._failures + 1, failure
        if self._failures <= _FAILURES_SHOWN:
            rest = " Further failures are only counted." * (self._failures == _FAILURES_SHOWN)
            self.remark(f"evaluation {failure.id} failed: {failure.answer.error}.{rest}")

    def retry(self, answer: Answer) -> None:
        self._retries += 1
        if self._retries <= _FAILURES_SHOWN:
            rest = " Further retries are not shown." * (self._retries == _FAILURES_SHOWN)
            self.remark(f"a run is repeated, since {answer.error}.{rest}")

    def sum_up_failures(self, stored: int) -> None:
        """Failures that come between successes are no streak, but may have one cause as well."""
        failure, count = self._last_failure, self._failures - self._excused
        if failure is not None and count >= max(_FAILURES_SHOWN, _MANY_FAILURES * stored):
            self.explain(failure)
            self.remark(
                f"{count} of this run's evaluations failed. If their designs are not to blame, "
                "run them again with --retry-failed. With too few licences or too little memory, "
                "also give fewer --workers."
            )

    def passed_outage(self, failures: int) -> None:
        self._excused += failures
        self.remark(
            f"{failures} evaluations failed in a row, and one of them has now succeeded. That was "
            "an outage, so they are retracted and take no budget. If the simulator cannot serve "
            "all workers at once, give fewer --workers."
        )

    def explain(self, failure: Failure) -> None:
        """Show the end of a failure's standard error, and where its files are."""
        if lines := failure.answer.stderr.splitlines()[-_STDERR_LINES:]:
            name = "the last run" if failure.id is None else f"evaluation {failure.id}"
            self.remark(f"the standard error of {name} ended with:")
            self._write("".join(f"    {printable(line.expandtabs())}\n" for line in lines))
        if failure.folder is not None:
            self.remark(f"its files are in {failure.folder}")

    def clear(self) -> None:
        self._line.clear()

    def _write(self, text: str) -> None:
        # A study goes on if its terminal or the reader of its log is gone.
        with suppress(OSError):
            print(text, end="", file=sys.stderr, flush=True)


def progress_text(status: Status, budget: float, under_way: int, left: float) -> str:
    total = f"/{budget:.0f}" if budget < math.inf else ""
    failed = failure_count(status)
    least = status.least_violating
    parts = [
        f"{status.received}{total} done",
        f"{duration_text(left)} left" if left < math.inf else "",
        f"{under_way} running",
        f"{failed} failed" if failed else "",
        f"none feasible, least violation {least['violation']:.4g}"
        if least
        else f"front {status.size}",
        f"hypervolume {status.hypervolume:.6g}" if status.reference else "",
    ]
    return ", ".join(filter(None, parts))
