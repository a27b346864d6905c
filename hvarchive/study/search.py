"""A run's optimizer, with the designs that it has proposed ahead and the question it works on."""

from collections import deque
from collections.abc import Callable
from typing import Any

from hvarchive.client.client import Client
from hvarchive.errors import HvarchiveError, SpaceExhaustedError
from hvarchive.optimizer.optimizer import Optimizer
from hvarchive.question.question import ERROR, STDERR, Question, read_question
from hvarchive.study.evaluation.job import Answer, Design
from hvarchive.study.share import Share


class Search:
    question: Question
    # The objectives, in the archive's order.
    names: list[str]
    is_exhausted: bool
    _spare: deque[Design]
    _optimizer: Optimizer

    def __init__(
        self,
        question: Question,
        client: Client,
        share: Share,
        seed: int | None,
        notify: Callable[[str], None],
    ) -> None:
        self._client, self._share, self._seed, self._notify = client, share, seed, notify
        self._version = share.version
        self._begin(question)

    @property
    def spares(self) -> int:
        return len(self._spare)

    def ask_ahead(self) -> None:
        if not self.is_exhausted:
            try:
                self._spare.append(self._optimizer.ask())
            except SpaceExhaustedError:
                self.is_exhausted = True
                self._may_be_freed = bool(self._share.held_by_others)

    def next_design(self) -> Design | None:
        if not self._spare:
            self.ask_ahead()
        return self._spare.popleft() if self._spare else None

    def take(self, design: Design) -> Design:
        """Accept a design that was waiting for a run, which may have been proposed meanwhile."""
        if design in self._spare:
            self._spare.remove(design)
        return design

    def stays_exhausted(self) -> bool:
        """What other runs had under way is free again if they are killed, so then look again."""
        if self.is_exhausted and self._may_be_freed:
            self.is_exhausted = False
        return self.is_exhausted and not self._spare

    def tell(self, design: Design, answer: Answer) -> tuple[int, dict[str, Any]]:
        """Store an evaluation, and return its id and its payload."""
        self._share.others()  # After a long silence, this hears of a changed question.
        self.follow_the_record()
        measured: dict[str, Any] = design | answer.values
        if answer.error is not None:
            measured |= {ERROR: answer.error.encode(errors="replace").decode()}
            measured |= {STDERR: answer.stderr}
        point, violation, payload = self.question.judge(measured, self.names)
        notes = {name: value for name, value in payload.items() if name not in design}
        return self._optimizer.tell(design, point, violation, notes=notes).id, payload

    def follow_the_record(self) -> None:
        """Go on with the question that a later run has recorded, such as a narrower range."""
        if self._share.version == self._version:
            return
        record = self._share.record()
        self._version, question = record.version, read_question(record.definition or {})
        if question.variables.keys() != self.question.variables.keys():
            raise HvarchiveError(
                "another run has given the study other variables. Run this line with its file."
            )
        if question.to_plain() != self.question.to_plain():
            self._notify("another run has changed the study's question. This run follows it.")
            self._share.withdraw_all()
            self._begin(question)

    def _begin(self, question: Question) -> None:
        self.question = question
        self.names = self._share.status().names or list(question.objectives)
        self.is_exhausted = self._may_be_freed = False
        self._spare = deque()
        variables, rules = question.variables, question.rule_texts
        self._optimizer = Optimizer(self._client, variables, self._seed, rules)
        # Its designs under way are made known with the run's own lease.
        self._optimizer._lease = self._share
