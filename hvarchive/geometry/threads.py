"""How many cores this process may use, and how many threads one long whole-set call."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from hvarchive.errors import InputError

_MOST_BY_DEFAULT = 8
_MOST = 32


def thread_limit() -> int:
    """Return `HVARCHIVE_THREADS`, or else a number that leaves other processes their share."""
    if chosen := os.environ.get("HVARCHIVE_THREADS", "").strip():
        if not _is_count(chosen):
            raise InputError(
                f"HVARCHIVE_THREADS must be a whole number of at least 1, not {chosen!r}. "
                "Correct it, or unset it."
            )
        return min(int(chosen), _MOST)
    # Dask, joblib and many job scripts set this for their workers.
    shared = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(usable_cores(), _MOST_BY_DEFAULT, int(shared) if _is_count(shared) else _MOST)


def usable_cores() -> int:
    """Under a scheduler, or in a container with a CPU quota, they are fewer than the machine's."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, cpu_quota()))


@cache
def cpu_quota(root: str = "/") -> float:
    """Return the least quota, in cores, of this process's control groups and those above them."""
    quota, groups = math.inf, []
    with suppress(OSError, ValueError):
        groups = Path(root, "proc/self/cgroup").read_text().splitlines()
    for controllers, _, name in (line.partition(":")[2].partition(":") for line in groups):
        # Version 2 names no controllers. In a container, only the top folder may be there.
        if not controllers or "cpu" in controllers.split(","):
            files = ["cpu.cfs_quota_us", "cpu.cfs_period_us"] if controllers else ["cpu.max"]
            group = Path(name.lstrip("/"))
            for level in (group, *group.parents):
                folder = Path(root, "sys/fs/cgroup", controllers and "cpu", level)
                with suppress(OSError, ValueError):  # No limit is "max", or -1.
                    text = " ".join((folder / file).read_text() for file in files)
                    allowed, period = map(int, text.split())
                    quota = min(quota, allowed / period) if allowed > 0 else quota
    return quota


def _is_count(text: str) -> bool:
    return text.isdecimal() and len(text) < 10 and int(text) > 0
