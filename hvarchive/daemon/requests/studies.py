"""The operations that change what the daemon stores about a study."""

from typing import Any

from hvarchive.daemon.context import Context
from hvarchive.daemon.requests.fields import ids_of
from hvarchive.daemon.requests.judging import JudgedLog, objectives_in_order, settings_for
from hvarchive.daemon.requests.rebuilding import Rebuild, Retraction
from hvarchive.daemon.requests.steps import COMMITTED, Job
from hvarchive.daemon.state.durable import DurableArchive
from hvarchive.daemon.state.study import Planned
from hvarchive.errors import InputError, ProtocolError
from hvarchive.protocol.codec import Message
from hvarchive.question.question import Definition, Question, read_question
from hvarchive.store.store import Store


class StudyChanges:
    """Each checks the whole request before it changes anything."""

    def __init__(self, context: Context, store: Store) -> None:
        self._context, self._store = context, store

    def update(self, durable: DurableArchive, asked: Message) -> Job:
        study, definition = durable.study, asked.get("definition")
        plans, done = _plans(asked), ids_of(asked.get("done") or []).tolist()
        if plans:
            study.check_room(plans, done)
        if definition is not None:
            study.check_successor(definition, asked.get("version"))
            is_judged = self._stays_judged(durable, _read(definition))
        if len(failures := ids_of(asked.get("excuse") or [])):
            retraction = Retraction(failures, None, is_undo=False, is_of_failures=True)
            yield from Rebuild(
                self._context, self._store, durable, durable.settings, retraction
            ).run()
        if definition is not None:
            study.define(definition, is_judged)
        study.plan(plans, done)
        facts = {n: asked[n] for n in ("set_aside", "blamed_until") if asked.get(n) is not None}
        ordinal = study.facts.runs_begun
        if facts := facts | self._note_runs(durable, asked):
            study.note(**facts)
        return {"ordinal": ordinal}

    def judge(self, durable: DurableArchive, asked: Message) -> Job:
        study, definition, context = durable.study, asked["definition"], self._context
        study.check_successor(definition, asked["version"])
        if (recorded := study.facts.definition) is None:
            raise InputError("the archive has no study yet. Record one with update_study.")
        before, now = _read(recorded), _read(definition)
        is_new = before.to_plain() != now.to_plain()
        if is_new and set(durable.leases.runs()) - {asked.get("run")}:
            raise InputError("other runs are working on the study's old question. End them first.")
        old = durable.settings
        settings, is_reframed = settings_for(old, recorded, definition, now, context.limits)
        names = objectives_in_order(old, before), objectives_in_order(settings, now)
        judged = JudgedLog(before, names[0], now, names[1])
        yield COMMITTED
        try:
            yield from judged.fill(context, self._store, durable)
        finally:
            durable.note_rebuilding(None)
        rebuild = Rebuild(context, self._store, durable, settings, None, is_reframed, judged)
        answer = yield from rebuild.run()
        study.define(definition, is_judged=True)
        study.note(set_aside=judged.set_aside)
        return answer | {"set_aside": judged.set_aside}

    def _stays_judged(self, durable: DurableArchive, now: Question) -> bool:
        """Only other ranges and rules can be recorded before the stored results are judged."""
        facts = durable.study.facts
        if facts.definition is None:
            return True
        before, after = _read(facts.definition).to_plain(), now.to_plain()
        if any(before[table] != after[table] for table in ("objectives", "constraints", "results")):
            raise InputError("another question needs the stored results judged. Ask for judge.")
        return facts.is_judged and before == after

    def _note_runs(self, durable: DurableArchive, asked: Message) -> dict[str, Any]:
        joining, leaving, facts = asked.get("join"), asked.get("leave"), durable.study.facts
        if joining is None and leaving is None:
            return {}
        durable.leases.end(leaving or "")
        alive = durable.leases.runs()
        workers = {run: count for run, count in facts.workers.items() if run in alive}
        if joining is None:
            return {"workers": workers}
        durable.leases.renew({"run": joining, "holds": 0}, durable.study, 0)
        count = asked.get("workers") or 0
        return {
            "workers": workers | {joining: count},
            "runs_begun": facts.runs_begun + 1,
            "budget": asked.get("budget") if count else facts.budget,
        }


def _read(definition: Definition) -> Question:
    if not isinstance(definition.get("archive", {}), dict):
        raise InputError("[archive] must be a table.")
    return read_question(definition)


def _plans(asked: Message) -> list[Planned]:
    plans = [
        Planned(design, field == "suggest")
        for field in ("queue", "suggest")
        for design in asked.get(field) or ()
    ]
    if not all(type(plan.design) is dict for plan in plans):
        raise ProtocolError("'queue' and 'suggest' must hold a map for each design")
    return plans
