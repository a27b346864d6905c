"""An archive at a glance, as `hvarchive watch` draws it on a terminal."""

import time

import numpy as np
from rich.console import Console, ConsoleOptions, RenderResult
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from hvarchive.cli.reports import EXPLANATIONS, size_text, status_rows
from hvarchive.client.client import Client
from hvarchive.client.results import Status, WorkerFigures
from hvarchive.dashboard.live.rates import RecentRates
from hvarchive.text import printable

_BARS = "▁▂▃▄▅▆▇█"
_MOST_WORKERS = 6
_WIDTH = 88
_LABELS_WIDTH = 18
_WARNINGS = (*EXPLANATIONS, "infeasible", "WARNING", "DISCREPANCY")


class LiveView:
    def __init__(self, endpoint: str, status: Status) -> None:
        self.is_reachable = True
        self._endpoint, self._status = endpoint, status
        self._rates = RecentRates()
        self._rates.note(status)
        self._clock_offset = 0.0
        self._curve = np.zeros((2, 0))
        self._workers: list[WorkerFigures] = []

    def note(self, status: Status) -> None:
        self._status = status
        self._rates.note(status)

    def consult(self, client: Client) -> None:
        """Fetch what updates do not carry."""
        self._clock_offset = client.info()["time"] - time.time()
        history, self._workers = client.history(), client.workers()
        self._rates.start_from_history(self._status, history)
        rows = history.stretch == self._status.stretch
        self._curve = np.array([history.evaluations[rows], history.hypervolume[rows]])

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        status, width = self._status, min(_WIDTH, options.max_width)
        grid = Table.grid(padding=(0, 2))
        grid.add_column(style="dim", no_wrap=True)
        grid.add_column(overflow="fold")
        curve = "" if options.ascii_only else self._sparkline(width - _LABELS_WIDTH)
        for label, text, style in self._rows(curve):
            grid.add_row(label, Text(printable(text), style))
        if not self.is_reachable:
            state = Text("the daemon does not answer; waiting for it", "bold red")
        else:
            state = Text("converged" if status.converged else "live", "green")
        title = Text.assemble((status.archive, "bold"), f" at {printable(self._endpoint)}")
        yield Panel(
            grid,
            title=title,
            title_align="left",
            subtitle=state,
            subtitle_align="right",
            width=width,
        )

    def _rows(self, curve: str) -> list[tuple[str, str, str]]:
        status, now = self._status, time.time() + self._clock_offset
        plain = dict(status_rows(status))
        gain, rate = self._rates.recent_gain(now), self._rates.points_per_second(now)
        counts = [(name, count) for name, count in status.counts.items() if count]
        shares = ", ".join(f"{count / status.received:.1%} {name}" for name, count in counts)
        rows = [
            ("hypervolume", plain["hypervolume"], "bold cyan"),
            ("history", curve, "cyan"),
            ("target", plain.get("target", ""), ""),
            ("gain", f"{gain:+.3g} in the last minute", ""),
            ("improved", _ago(now - status.improved_at) if status.improved_at else "not yet", ""),
            ("size", size_text(status), ""),
            (
                "received",
                f"{status.received:,}, at {rate:,.{1 if rate < 100 else 0}f} a second",
                "",
            ),
            ("outcomes", shares or "nothing has been pushed yet", ""),
            ("reference", plain["reference"], "" if status.reference else "yellow"),
            *((name, plain.get(name, ""), "yellow") for name in _WARNINGS),
        ]
        workers = sorted(self._workers, key=lambda worker: -worker.gain)
        for place, worker in enumerate(workers[:_MOST_WORKERS]):
            figures = (
                f"{worker.sent:,} sent, {worker.accepted:,} accepted, {worker.gain:.3g} gained"
            )
            rows.append(("" if place else "workers", f"{worker.name[:24]}: {figures}", ""))
        if len(workers) > _MOST_WORKERS:
            rows.append(("", f"and {len(workers) - _MOST_WORKERS} more", "dim"))
        return [row for row in rows if row[1]]

    def _sparkline(self, width: int) -> str:
        evaluations, values = self._curve
        if width < 2 or not len(values) or not np.ptp(values):
            return ""
        heights = np.interp(np.linspace(evaluations[0], evaluations[-1], width), *self._curve)
        levels = np.rint((heights - values.min()) / np.ptp(values) * (len(_BARS) - 1))
        return "".join(_BARS[int(level)] for level in levels)


def _ago(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60), ("s", 1)):
        if seconds >= 2 * length:
            return f"{seconds // length:.0f} {unit} ago"
    return "just now"
