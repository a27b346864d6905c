"""Choosing the next design: by the main climb, or by a scout if that may be on a false front.

Once the main climb has stopped advancing, half of the asks go to a scout: a fresh climb that starts
far from the front's designs, and sees only its own evaluations. Whatever it finds that is better
joins the front, and the main climb goes on from there. The wait for each further scout is longer,
since the front is ever more likely the true one.
"""

import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from numpy.random import Generator
from threadpoolctl import ThreadpoolController

from hvarchive.arrays import Floats
from hvarchive.optimizer.climb import Climb, Way
from hvarchive.optimizer.population import Population
from hvarchive.optimizer.region import Region
from hvarchive.optimizer.variation import spread_out

# A climb has stalled after so many results with no advance, and some more for each variable.
_PATIENCE, _PATIENCE_PER_VARIABLE = 60, 4
_SHARE_OF_SCOUT, _LONGEST_SCOUTING, _AVOIDED = 0.5, 400, 64

_limiting = threading.Lock()
_thread_pools = cache(ThreadpoolController)


class Search:
    def __init__(self, region: Region, population: Population) -> None:
        self._region, self._population = region, population
        self._patience = _PATIENCE + _PATIENCE_PER_VARIABLE * region.space.dimensions
        self._main = Climb(region, population)
        self._scout: Climb | None = None
        self._scouted: deque[int] = deque(maxlen=_LONGEST_SCOUTING)
        self._starts: deque[Floats] = deque(maxlen=_AVOIDED)
        self._scout_asks = 0

    def credit(self, way: Way, id: int) -> None:
        """Take note that a design which was made in this way has been stored under this id."""
        if Way.SCOUT not in way:
            self._main.credit(way, id)
        elif self._scout is not None:
            self._scout.credit(way & ~Way.SCOUT, id)
            self._scouted.append(id)

    def propose(self, pending: Floats, random: Generator) -> tuple[Floats, Way]:
        """Return candidates, the most promising first, and the way in which they were made."""
        population, designs = self._population, self._population.designs()
        self._send_or_recall_scout(random)
        with _one_thread():
            if self._scout is None or random.random() > _SHARE_OF_SCOUT:
                count = population.received + len(pending)
                return self._main.propose(designs, population.front, count, pending, random)
            designs = designs[np.isin(population.ids[designs], self._scouted)]
            front, count = population.front_of(designs), self._scout_asks
            self._scout_asks += 1
            ranked, way = self._scout.propose(designs, front, count, pending, random)
            return ranked, way | Way.SCOUT

    def _send_or_recall_scout(self, random: Generator) -> None:
        region, population = self._region, self._population
        if self._scout is not None:
            if self._scout.idle > self._patience / 2 or self._scout_asks >= _LONGEST_SCOUTING:
                self._scout, self._main.idle = None, 0
        elif self._main.idle > self._patience * (1 + len(self._starts)):
            best = population.best_of(population.designs(), population.front)[-_AVOIDED:]
            taken = np.vstack([population.units[best], *self._starts])
            self._starts.append(spread_out(region, _AVOIDED, taken, random)[0])
            self._scout, self._scout_asks = Climb(region, population, self._starts[-1]), 0
            self._scouted.clear()


@contextmanager
def _one_thread() -> Iterator[None]:
    """Leave the cores to the workers. The limit is the process's, so one ask sets it for all."""
    if not _limiting.acquire(blocking=False):
        yield
        return
    try:
        with _thread_pools().limit(limits=1, user_api="blas"):
            yield
    finally:
        _limiting.release()
