"""One worker of the demo. It learns of the others only through the daemon."""

import sys
import time

import numpy as np

from hvarchive import children
from hvarchive.client.client import Client
from hvarchive.demo.dtlz2 import VARIABLES, evaluate
from hvarchive.errors import HvarchiveError
from hvarchive.optimizer.optimizer import Optimizer
from hvarchive.text import printable


def main() -> None:
    job = children.receive()
    children.end_with_parent()
    try:
        _work(**job)
    except HvarchiveError as error:
        sys.exit(f"hvarchive: {printable(str(error))}")


def _work(endpoint: str, name: str, evaluations: int, seed: int, pause_seconds: float) -> None:
    client = Client(endpoint, worker=name)
    optimizer = Optimizer(client, {f"x{axis + 1}": (0, 1) for axis in range(VARIABLES)}, seed)
    for _ in range(evaluations):
        design = optimizer.ask()
        optimizer.tell(design, evaluate(np.array([list(design.values())]))[0])
        time.sleep(pause_seconds)
