"""The formulas of [results]. They need only a design and its reported numbers, stored or new."""

import math
from collections.abc import Iterable, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter

from hvarchive.arithmetic import Formula
from hvarchive.errors import InputError


class Formulas(Mapping[str, Formula]):
    """By name, each after those that it uses."""

    def __init__(self, formulas: Mapping[str, Formula]) -> None:
        uses = {name: formula.names for name, formula in formulas.items()}
        try:
            order = list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            raise InputError(
                f"in [results], {' needs '.join(reversed(error.args[1]))}. "
                "Give a formula a name of its own, and let none depend on itself."
            ) from None
        self._formulas = {name: formulas[name] for name in order if name in formulas}

    def __getitem__(self, name: str) -> Formula:
        return self._formulas[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._formulas)

    def __len__(self) -> int:
        return len(self._formulas)

    def inputs_of(self, names: Iterable[str]) -> list[str]:
        """Return the variables and the reported numbers that these names follow from."""
        needed = dict.fromkeys(names)
        for name in reversed(self._formulas):
            if name in needed:
                needed |= dict.fromkeys(self[name].names)
        return [name for name in needed if name not in self]

    def derive(self, numbers: Mapping[str, float]) -> dict[str, float]:
        """Return each formula's value, but for those that lack a number or are not finite."""
        known = dict(numbers)
        for name, formula in self.items():
            is_ready = known.keys() >= set(formula.names)
            if is_ready and math.isfinite(value := float(formula.evaluate(known))):
                known[name] = value
        return {name: known[name] for name in self if name in known}
