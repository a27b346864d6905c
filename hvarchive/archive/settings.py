"""What defines an archive. A `Settings` that exists is valid."""

import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

from hvarchive.archive.declaration import FOLLOW, DeclaredSettings, is_derived
from hvarchive.archive.inputs.objectives import names_from_labels, read_corner, read_directions
from hvarchive.archive.inputs.values import is_listing, read_count, read_flag, read_number
from hvarchive.engines.base import MAX_OBJECTIVES, is_finite
from hvarchive.engines.choice import ENGINE_NAMES
from hvarchive.errors import InputError

MAX_CAPACITY = 2**31 - 2


@dataclass(frozen=True)
class Settings(DeclaredSettings):
    """The arguments of `Archive`, which describes them, with sequences turned into tuples."""

    def __post_init__(self) -> None:
        if self.names is None:
            names = names_from_labels(self.reference, self.ideal, maximize=self.maximize)
            object.__setattr__(self, "names", names)
        for declared in _IN_READING_ORDER:
            name, value = declared.name, getattr(self, declared.name)
            if value is not None or declared.default is not None:
                read = _READERS[declared.metadata["kind"]]
                object.__setattr__(self, name, read(value, name, self))
        self._check_lengths()
        self._check_engine()
        self._check_ideal()

    @property
    def objectives(self) -> int | None:
        """The number of objectives, or None if the first point is to give it."""
        return next(iter(self._lengths().values()), None)

    def directions(self, objectives: int) -> tuple[bool, ...]:
        """Whether each objective is maximised."""
        return self.maximize if isinstance(self.maximize, tuple) else (self.maximize,) * objectives

    def check_fit(self, held: int | None) -> None:
        """Refuse changed settings that are for another number of objectives than is held."""
        for name, given in self._lengths().items():
            if held not in (None, given):
                subject = "the reference" if name == "reference" else name
                raise InputError(
                    f"{subject} has {given} values, but there are {held} objectives. "
                    f"Give {held} values."
                )

    def to_plain(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in values.items()
        }

    @classmethod
    def from_plain(cls, values: Mapping[str, Any]) -> Self:
        known = [field.name for field in fields(cls)]
        for name in values:
            if name not in known:
                raise InputError(
                    f"{reprlib.repr(name)} is not an archive setting. "
                    f"The settings are: {', '.join(known)}."
                )
        return cls(**values)

    def differences(self, other: Self) -> list[str]:
        """Name the settings that differ."""
        objectives = self.objectives or other.objectives or 1
        mine, theirs = self._comparable(objectives), other._comparable(objectives)
        return [name for name in mine if mine[name] != theirs[name]]

    def _comparable(self, objectives: int) -> dict[str, Any]:
        """One direction for all equals the same for each. "auto" equals "follow", because older
        clients send it where their user gave no reference.
        """
        reference = FOLLOW if is_derived(self.reference) else self.reference
        return self.to_plain() | {"maximize": self.directions(objectives), "reference": reference}

    def _lengths(self) -> dict[str, int]:
        return {
            name: len(value)
            for name in ("reference", "names", "maximize", "ideal")
            if isinstance(value := getattr(self, name), tuple)
        }

    def _check_lengths(self) -> None:
        lengths = self._lengths()
        if len(set(lengths.values())) > 1:
            listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
            raise InputError(
                f"the settings disagree on the number of objectives: {listed}. "
                "Give one entry per objective in each."
            )
        if self.objectives is not None:
            check_objectives(self.objectives)

    def _check_engine(self) -> None:
        if self.exact and self.engine not in (None, "sweep"):
            raise InputError(
                f"exact=True needs the sweep engine; leave out engine={self.engine!r}."
            )

    def _check_ideal(self) -> None:
        if self.ideal is None or is_derived(self.reference):
            return
        directions = self.directions(len(self.ideal))
        for axis, (best, worst) in enumerate(zip(self.ideal, self.reference, strict=True)):
            if best == worst or (best > worst) != directions[axis]:
                raise InputError(
                    f"ideal must be better than the reference on every objective, but value "
                    f"{axis + 1} is {best} against {worst}. Correct it, or check `maximize`."
                )


def check_objectives(objectives: int) -> None:
    if not 1 <= objectives <= MAX_OBJECTIVES:
        raise InputError(
            f"there are {objectives} objectives, and the limit is 1 to {MAX_OBJECTIVES}. "
            "Check that each row is one point, with its objective values only."
        )


def read_reference(reference: Any, names: tuple[str, ...] | None, exact: bool = False) -> Any:
    """Return "follow", "auto" or a point."""
    if is_derived(reference):
        return str(reference)
    if isinstance(reference, str):
        raise InputError(
            'reference must be "follow", "auto", or one finite number per objective, such as '
            f"[1.1, 1.1], not {reprlib.repr(reference)}."
        )
    return read_corner(reference, names, exact)


def _read_engine(engine: Any) -> str:
    if not isinstance(engine, str) or engine not in ENGINE_NAMES:
        raise InputError(
            f"engine must be one of {', '.join(ENGINE_NAMES)}, not {reprlib.repr(engine)}."
        )
    return engine


def _read_capacity(capacity: Any) -> int:
    if read_count(capacity, "capacity", 1) > MAX_CAPACITY:
        raise InputError(f"capacity may be at most {MAX_CAPACITY}. Lower it, or set no bound.")
    return int(capacity)


def _read_amount(value: Any, what: str) -> float:
    amount: float = read_number(value, what)
    if isinstance(value, bool) or not is_finite([amount]) or amount < 0:
        raise InputError(f"{what} must be a finite number, zero or more, not {value!r}.")
    return amount


def _read_names(names: Any) -> tuple[str, ...]:
    listed = tuple(names) if is_listing(names) else (None,)
    if not all(isinstance(name, str) and name for name in listed) or len(set(listed)) < len(listed):
        raise InputError(
            f"names must be a list of different, non-empty texts, not {reprlib.repr(names)}."
        )
    return tuple(map(str, listed))


# By kind. Each takes the value, the setting's name, and the settings that are read so far.
_READERS: dict[str, Callable[[Any, str, Settings], Any]] = {
    "names": lambda value, name, known: _read_names(value),
    "flag": lambda value, name, known: read_flag(value, name),
    "reference": lambda value, name, known: read_reference(value, known.names, known.exact),
    "point": lambda value, name, known: read_corner(value, known.names, known.exact, name),
    "directions": lambda value, name, known: read_directions(value, known.names),
    "capacity": lambda value, name, known: _read_capacity(value),
    "engine": lambda value, name, known: _read_engine(value),
    "count": lambda value, name, known: read_count(value, name, 1),
    "amount": lambda value, name, known: _read_amount(value, name),
}
_IN_READING_ORDER = sorted(
    fields(Settings), key=lambda declared: list(_READERS).index(declared.metadata["kind"])
)
