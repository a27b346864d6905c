"""What the daemon stores about a study: its definition, its runs and its planned designs."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

from hvarchive.errors import InputError, LimitError
from hvarchive.protocol.codec import Message, encode
from hvarchive.protocol.limits import MIB
from hvarchive.question.question import Definition
from hvarchive.store.journal import Records

MAX_PLANNED, MAX_PLANNED_BYTES, MAX_DEFINITION_BYTES = 10_000, 16 * MIB, MIB

_RECORD, _PLANNED = "study", "planned/"


@dataclass(frozen=True)
class StudyFacts:
    """Stored under these names."""

    definition: Definition | None = None
    # It grows with each new definition, so that of two runs which record one, only one succeeds.
    version: int = 0
    # Whether all stored evaluations were judged by this definition's ranges.
    is_judged: bool = True
    runs_begun: int = 0
    # The workers of each run that has joined and not left. They bound its share after a restart.
    workers: dict[str, int] = field(default_factory=dict)
    budget: int | None = None
    set_aside: int = 0
    # The failures before this id are known to be the fault of their designs.
    blamed_until: int = 0
    plans_made: int = 0


class Planned(NamedTuple):
    """A design that waits for a run, or that someone is trying by hand."""

    design: dict[str, Any]
    is_by_hand: bool


class StudyRecord:
    def __init__(self, stored: Records, unsaved: Records) -> None:
        self.facts = StudyFacts(**stored.get(_RECORD, {}))
        plans = ((key, plan) for key, plan in stored.items() if key.startswith(_PLANNED))
        self.planned = dict(
            sorted((int(key.removeprefix(_PLANNED)), Planned(*plan)) for key, plan in plans)
        )
        self._unsaved = unsaved

    def note(self, **facts: Any) -> None:
        self.facts = replace(self.facts, **facts)
        self._unsaved[_RECORD] = asdict(self.facts)

    def check_successor(self, definition: Definition, version: int | None) -> None:
        if version != self.facts.version:
            raise InputError("another run has just recorded the study. Run this line again.")
        if len(encode(definition)) > MAX_DEFINITION_BYTES:
            raise LimitError("the study's definition is over 1 MiB. Shorten its lists of choices.")

    def define(self, definition: Definition, is_judged: bool) -> None:
        self.note(definition=definition, version=self.facts.version + 1, is_judged=is_judged)

    def check_room(self, plans: list[Planned], dropped: list[int]) -> None:
        gone = set(dropped)
        kept = [plan for number, plan in self.planned.items() if number not in gone]
        if len(kept + plans) > MAX_PLANNED or len(encode(kept + plans)) > MAX_PLANNED_BYTES:
            raise LimitError(
                f"at most {MAX_PLANNED:,} designs, in {MAX_PLANNED_BYTES >> 20} MiB, can wait for "
                "their results; nothing was stored. Run some of them first."
            )

    def plan(self, plans: list[Planned], dropped: list[int]) -> None:
        for number in dropped:
            if self.planned.pop(number, None):
                self._unsaved[f"{_PLANNED}{number}"] = None
        for number, plan in enumerate(plans, self.facts.plans_made):
            self.planned[number] = self._unsaved[f"{_PLANNED}{number}"] = plan
        if plans:
            self.note(plans_made=self.facts.plans_made + len(plans))

    def clear_results(self) -> None:
        if self.facts.definition is not None:
            self.plan([], list(self.planned))
            self.note(set_aside=0, is_judged=True)

    def to_wire(self) -> Message:
        planned = [[number, *plan] for number, plan in self.planned.items()]
        shown = ("definition", "version", "is_judged", "blamed_until")
        return {name: getattr(self.facts, name) for name in shown} | {"planned": planned}
