"""Ask and tell. A design that is known to be evaluated or under way is never proposed."""

# Left unevaluated, `ArrayLike` shows in `help()` by its name, not as a union of a dozen types.
from __future__ import annotations

import reprlib
import threading
from collections import OrderedDict
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hvarchive.archive.archive import Archive
from hvarchive.archive.inputs.payloads import own
from hvarchive.archive.inputs.values import read_count
from hvarchive.archive.results import Result
from hvarchive.arrays import ByName, Floats
from hvarchive.client.client import Client
from hvarchive.errors import InputError, SpaceExhaustedError
from hvarchive.names import listing
from hvarchive.optimizer.climb import Way
from hvarchive.optimizer.lease import lease_on
from hvarchive.optimizer.population import Population
from hvarchive.optimizer.region import Region
from hvarchive.optimizer.search import Search
from hvarchive.optimizer.space import Space
from hvarchive.question.rules import Check, read_rules
from hvarchive.question.variables import read_variables

_MOST_PENDING = 100_000
# The search steers clear of the results that it expects from so many of the latest pending designs.
_PENDING_HEEDED = 64
_DRAWS = 256


class Optimizer:
    """Proposes designs, and stores their results in an archive, which is its population.

    archive: an `Archive` or a `Client`. It says which objectives are maximised.
    variables: for each name, a `(low, high)` pair, or a mapping with `low` and `high` and perhaps
        `step`, `log` or `integer`, or one with `choices`.
    seed: makes a run repeatable. Give optimizers that start together different seeds, or none.
    rules: what every proposed design meets, in a list or by name. Each is a text such as
        "2 * wall < outer" or "sand + lime == 1", or a function that says if a design is allowed.

    It continues from whatever the archive holds, and threads may share it.

    >>> archive = Archive(names=["mass", "sag"])
    >>> optimizer = Optimizer(archive, {"height": (1, 2), "ribs": {"choices": [2, 4]}}, seed=1)
    >>> for _ in range(30):
    ...     design = optimizer.ask()
    ...     mass = design["height"] + design["ribs"] / 10
    ...     _ = optimizer.tell(design, {"mass": mass, "sag": design["height"] ** -3})
    >>> archive.members().payloads[archive.points[:, 0].argmin()]
    {'height': 1.0, 'ribs': 2}
    """

    def __init__(
        self,
        archive: Archive | Client,
        variables: Mapping[str, Any],
        seed: int | None = None,
        rules: Iterable[str | Check] | Mapping[str, str | Check] | None = None,
    ) -> None:
        self._space = Space(read_variables(variables))
        self._population = Population(archive, self._space)
        self._region = Region(self._space, read_rules(rules, self._space.variables))
        self._search = Search(self._region, self._population)
        self._random = np.random.default_rng(None if seed is None else read_count(seed, "seed", 0))
        self._pending: OrderedDict[int, tuple[Floats, Way]] = OrderedDict()
        self._lease = lease_on(archive)
        self._lock = threading.Lock()

    def ask(self) -> dict[str, Any]:
        """Return a design, as a value for each variable. You may ask again before telling.

        If every allowed design is evaluated or under way, this raises `SpaceExhaustedError`.

        Cost: several milliseconds at first, one or two in a long study, and a daemon's round trips.
        The first call also reads the latest evaluations from a daemon's log.
        """
        # Results near the largest double overflow. That may spoil a ranking, but no candidate.
        with self._lock, np.errstate(all="ignore"):
            is_urgent = False
            while True:
                self._catch_up()
                elsewhere = self._under_way_elsewhere(is_urgent)
                if (choice := self._choose(elsewhere)) is None:
                    if is_urgent:
                        raise self._exhausted(len(elsewhere))
                    is_urgent = True  # Others may have let go of designs a moment ago.
                elif self._claim(*choice):
                    return self._space.design_of(choice[1])

    def tell(
        self,
        design: Mapping[str, Any],
        values: ArrayLike | ByName,
        violation: ArrayLike = 0.0,
        *,
        notes: Mapping[str, Any] | None = None,
    ) -> Result:
        """Store an evaluation in the archive, and return what became of it.

        design: one from `ask`, or one of your own. It becomes the payload.
        values: the objectives, in order or by name. NaN says that the evaluation failed.
        violation: a number, or a vector of constraint values. Above zero is infeasible. Keep
            their signs, since the optimizer learns from how far inside a design lies.
        notes: more to keep in the payload, such as the reason for a failure.

        Cost: that of `Archive.add` or `Client.push`.
        """
        payload = self._payload(design, {} if notes is None else notes)
        [key] = self._space.keys_of(self._space.numbers_of([payload]))
        result = self._population.exchange.store(values, violation, payload)
        with self._lock:
            self._lease.drop(key)
            if asked := self._pending.pop(key, None):
                self._search.credit(asked[1], result.id)
            self._stir(result.id)
        return result

    def _catch_up(self) -> None:
        if self._population.update():
            self._search = Search(self._region, self._population)
            self._stir(self._population.received)

    def _choose(self, elsewhere: dict[int, Floats]) -> tuple[int, Floats, Way] | None:
        for numbers, way in self._candidates(elsewhere):
            for row in self._region.solver.tidied(numbers):
                [key] = self._space.keys_of(row[None])
                if not (
                    key in self._population.evaluated or key in self._pending or key in elsewhere
                ):
                    return key, row, way
        return None

    def _claim(self, key: int, row: Floats, way: Way) -> bool:
        """Take a design, unless another optimizer has taken or evaluated it during the search."""
        try:
            received = self._lease.claim(key, self._space.design_of(row))
            is_taken = received is not None and key in self._under_way_elsewhere()
            if received not in (None, self._population.received):
                self._catch_up()
            if not (is_taken or key in self._population.evaluated):
                self._pending[key] = self._space.to_units(row), way
        finally:
            if key not in self._pending:
                self._lease.drop(key)
        if len(self._pending) > _MOST_PENDING:
            self._pending.popitem(last=False)
        return key in self._pending

    def _under_way_elsewhere(self, is_urgent: bool = False) -> dict[int, Floats]:
        """Return the coordinates of the designs that others are evaluating, by their keys."""
        space, population = self._space, self._population
        if not (designs := self._lease.others(is_urgent)):
            return {}
        numbers = space.numbers_of(designs)
        return {
            key: units
            for key, units in zip(space.keys_of(numbers), space.to_units(numbers), strict=True)
            if np.isfinite(units).all()
            and not (key in self._pending or key in population.evaluated)
        }

    def _stir(self, number: int) -> None:
        """Part the ways of optimizers with one seed, by a number that only this one was given."""
        self._random = np.random.default_rng([int(self._random.integers(2**63)), number])

    def _candidates(self, elsewhere: dict[int, Floats]) -> Iterator[tuple[Floats, Way]]:
        """Yield designs: the search's, then random ones, and at last all of a finite space."""
        space, random = self._space, self._random
        latest = [units for units, _ in islice(reversed(self._pending.values()), _PENDING_HEEDED)]
        latest += islice(elsewhere.values(), _PENDING_HEEDED - len(latest))
        ranked, way = self._search.propose(np.reshape(latest, (-1, space.dimensions)), random)
        yield space.to_numbers(ranked), way
        yield space.to_numbers(self._region.sample(_DRAWS, random)), Way.SPREAD
        for numbers in self._region.solver.listed():
            yield random.permutation(numbers), Way.SPREAD

    def _exhausted(self, elsewhere: int) -> SpaceExhaustedError:
        size, evaluated = self._space.size, self._population.evaluated
        designs = "all designs that can be told apart" if size is None else f"all {size:,} designs"
        if self._region.solver.rules.names:
            designs = "all designs that could be found within the rules"
        if waiting := sum(key not in evaluated for key in self._pending):
            return SpaceExhaustedError(
                f"{designs} are evaluated or under way. Tell the {waiting:,} that you have asked "
                "for, and the study is complete."
            )
        if elsewhere:
            return SpaceExhaustedError(
                f"{designs} are evaluated, but for {elsewhere:,} that others have under way. When "
                "those end, the study is complete."
            )
        return SpaceExhaustedError(
            f"{designs} are evaluated, so the study is complete. To go on, widen the variables."
        )

    def _payload(self, design: Any, notes: Any) -> dict[str, Any]:
        variables = self._space.variables
        for what, given in (("design", design), ("notes", notes)):
            if not isinstance(given, Mapping):
                raise InputError(
                    f"{what} must be a dictionary, not {reprlib.repr(given)}; nothing was stored."
                )
        if missing := [name for name in variables if name not in design]:
            raise InputError(
                f"the design has no {listing(missing)}; nothing was stored. Give a value for each "
                "variable, as `ask` does."
            )
        if taken := [name for name in variables if name in notes]:
            raise InputError(
                f"the notes have {listing(taken)}, which would replace the design's own value; "
                "nothing was stored. Give the note a name that no variable has."
            )
        payload: dict[str, Any] = own({**design, **notes})
        return payload
