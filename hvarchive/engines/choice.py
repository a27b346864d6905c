"""Which engine serves an archive."""

import logging
from functools import cache

from hvarchive.engines.base import Engine
from hvarchive.errors import InputError

ENGINE_NAMES = ("local", "sweep", "sampled")
# Exact volume costs time exponential in the number of objectives.
MOST_OBJECTIVES_EXACT_BY_DEFAULT = 8
_HOW_TO_COMPILE = "Install GCC or Clang, and Python's headers, then install hvarchive again."


@cache
def _local_engine() -> type[Engine] | None:
    try:
        from hvarchive.engines.local.engine import LocalEngine
    except ImportError:
        return None
    return LocalEngine


@cache
def exact_engine() -> type[Engine]:
    """Return the fastest engine that does not estimate, saying once if that is the slow one."""
    if local := _local_engine():
        return local
    logging.getLogger("hvarchive").warning(
        "hvarchive was installed without its compiled engine, and runs on the slower "
        "'sweep' engine, with the same results. %s",
        _HOW_TO_COMPILE,
    )
    return engine_class("sweep", 1)


def engine_class(name: str | None, objectives: int, exact: bool = False) -> type[Engine]:
    if exact or name == "sweep":
        from hvarchive.engines.sweep.engine import ExactSweepEngine, SweepEngine

        return ExactSweepEngine if exact else SweepEngine
    if name == "sampled" or (name is None and objectives > MOST_OBJECTIVES_EXACT_BY_DEFAULT):
        from hvarchive.engines.sampled import SampledEngine

        return SampledEngine
    if name == "local" and _local_engine() is None:
        raise InputError(
            f"the 'local' engine was not compiled. {_HOW_TO_COMPILE} Or leave the engine unset."
        )
    return exact_engine()


def is_estimated(objectives: int) -> bool:
    """Tell whether an archive estimates its hypervolume, unless it is given an engine."""
    return engine_class(None, objectives).is_estimate
