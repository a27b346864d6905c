"""`hvarchive demo`: a daemon and several optimizers, from start to finish."""

import signal
import sys
from typing import Annotated

import typer

app = typer.Typer()

_BAR_WIDTH = 40
# A line is printed each time the evaluations have grown by this factor.
_GROWTH = 1.35


@app.command()
def demo(
    workers: Annotated[int, typer.Option(min=1, max=64, help="Worker processes.")] = 4,
    evaluations: Annotated[int, typer.Option(min=1, help="Evaluations in all.")] = 30_000,
    capacity: Annotated[int, typer.Option(min=2, max=100_000, help="The most members.")] = 1000,
) -> None:
    """Watch worker processes optimise DTLZ2 through a shared archive. It leaves nothing behind.

    \b
    Examples:
      hvarchive demo
      hvarchive demo --workers 8 --evaluations 1000000
    """
    from hvarchive.cli.reports import counts_text
    from hvarchive.demo.dtlz2 import BEST_HYPERVOLUME
    from hvarchive.demo.run import demo_daemon, optimize

    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    with demo_daemon(capacity) as endpoint:
        print(f"A daemon at {endpoint} keeps the best {capacity} points of DTLZ2 (3 objectives).")
        print(f"{workers} workers draw parents from it, and push their offspring back.")
        print(f"The whole true front has the hypervolume {BEST_HYPERVOLUME:.6f}.\n")
        print("evaluations  members  hypervolume  share of the limit", flush=True)
        shown = 0
        for status in optimize(endpoint, workers, evaluations):
            if status.received > shown * _GROWTH or shown < status.received == evaluations:
                shown, share = status.received, status.hypervolume / BEST_HYPERVOLUME
                figures = f"{shown:11,}  {status.size:7}  {status.hypervolume:11.6f}  {share:6.1%}"
                print(f"{figures} {'#' * round(share * _BAR_WIDTH)}".rstrip(), flush=True)
    print(f"\nDone: {counts_text(status.counts)}.")
    print("Start a daemon of your own with `hvarchive serve`.")
