"""`hvarchive demo`: a daemon and several optimizers, from start to finish."""

import os
import signal
import sys
from contextlib import ExitStack, suppress
from typing import Annotated

import typer

from hvarchive.errors import MissingExtraError
from hvarchive.store import check_platform

app = typer.Typer()

_BAR_WIDTH = 40
# A line is printed each time the evaluations have grown by this factor.
_GROWTH = 1.35
_GENTLE_PAUSE_SECONDS = 0.25


@app.command()
def demo(
    workers: Annotated[int, typer.Option(min=1, max=64, help="Worker processes.")] = 4,
    evaluations: Annotated[int, typer.Option(min=1, help="Evaluations in all.")] = 8_000,
    capacity: Annotated[int, typer.Option(min=2, max=100_000, help="The most members.")] = 1000,
    keep_running: Annotated[
        bool, typer.Option("--keep-running", help="Then go on at a gentle pace, until Ctrl-C.")
    ] = False,
    http: Annotated[
        str | None,
        typer.Option("--http", metavar="HOST:PORT", help="The dashboard. Default: a free port."),
    ] = None,
    no_http: Annotated[bool, typer.Option("--no-http", help="Start no dashboard.")] = False,
) -> None:
    """Watch worker processes optimise DTLZ2 through a shared archive. It leaves nothing behind.

    \b
    Examples:
      hvarchive demo
      hvarchive demo --keep-running
      hvarchive demo --workers 8 --evaluations 50000
    """
    check_platform()
    from hvarchive.cli.reports import counts_text
    from hvarchive.dashboard.launch import running_dashboard
    from hvarchive.demo.dtlz2 import BEST_HYPERVOLUME
    from hvarchive.demo.run import demo_daemon, optimize

    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    with ExitStack() as stack:
        endpoint, url = stack.enter_context(demo_daemon(capacity)), None
        if not no_http:
            token = os.environ.get("HVARCHIVE_HTTP_TOKEN")
            dashboard = running_dashboard(http or "127.0.0.1:0", endpoint, token, http is not None)
            url = stack.enter_context(dashboard)
        print(f"A daemon at {endpoint} keeps the best {capacity} points of DTLZ2 (3 objectives).")
        print(f"{workers} workers each run an Optimizer, and share their results through it.")
        print(f"The whole true front has the hypervolume {BEST_HYPERVOLUME:.6f}.")
        if url:
            print(f"The dashboard is at {url}")
        elif not no_http:
            print(f"There is no dashboard: {MissingExtraError('dashboard')}")
        print("\nevaluations  members  hypervolume  share of the limit", flush=True)
        shown = 0
        for status in optimize(endpoint, workers, evaluations):
            if status.received > shown * _GROWTH or shown < status.received == evaluations:
                shown, share = status.received, status.hypervolume / BEST_HYPERVOLUME
                figures = f"{shown:11,}  {status.size:7}  {status.hypervolume:11.6f}  {share:6.1%}"
                print(f"{figures} {'#' * round(share * _BAR_WIDTH)}".rstrip(), flush=True)
        print(f"\nDone: {counts_text(status.counts)}.")
        if keep_running:
            where = f"Open {url} or run" if url else "Run"
            print(f"{where} `hvarchive watch --connect {endpoint}`.")
            print("The workers go on at a gentle pace. Ctrl-C ends the demo.", flush=True)
            with suppress(KeyboardInterrupt):
                for _ in optimize(endpoint, workers, sys.maxsize, _GENTLE_PAUSE_SECONDS):
                    pass
        elif url:
            print("To look around the dashboard at leisure, add --keep-running.")
    print("Start a daemon of your own with `hvarchive serve`.")
