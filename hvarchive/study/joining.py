"""Starting, resuming or joining a study: checking its file against what the daemon has."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from hvarchive.client.client import Client
from hvarchive.client.replaying import dropped_count
from hvarchive.client.results import Snapshot, Status
from hvarchive.errors import AccessError, InputError, UnknownArchiveError
from hvarchive.names import default_names
from hvarchive.protocol.limits import LEASE_SECONDS
from hvarchive.question.question import SET_ASIDE, Definition
from hvarchive.study.compatibility import (
    Difference,
    Effect,
    as_begun,
    definition_of,
    differences_between,
)
from hvarchive.study.definition import Study
from hvarchive.study.share import Record, Share
from hvarchive.study.stored import stored_evaluations
from hvarchive.text import counted

# Costly studies are short, and should show a hypervolume early.
WARMUP = 20

_MOST_ATTEMPTS = 20


@dataclass
class Joining:
    """elsewhere: the flag that starts another study.

    before_judging: gets the front that a new question is about to replace.
    """

    client: Client
    share: Share
    is_same_simulation: bool
    elsewhere: str
    notify: Callable[[str], None]
    before_judging: Callable[[Snapshot], None] = lambda front: None

    def join(self, study: Study, workers: int, budget: float) -> tuple[Study, int]:
        """Make the archive ready. Return the study as it is to be run, and the run's ordinal."""
        if not self.client.info()["limits"].get("log_bytes"):
            raise InputError(
                "the daemon keeps no log of evaluations, which a study needs. "
                "Run this version of `hvarchive serve`, without --log-size 0."
            )
        # Runs that start together get in each other's way, until one has recorded the study.
        for attempts_left in reversed(range(_MOST_ATTEMPTS)):
            version = None
            try:
                version = (record := self._record(study)).version
                agreed, version = self._agree(study, record)
                ordinal = self.share.join(workers, budget)
            except InputError as error:
                is_race = isinstance(error, UnknownArchiveError) or (
                    version is not None and version != self.share.record().version
                )
                if not (is_race and attempts_left):
                    raise
                continue
            if self.share.version == version:
                break
            self.share.leave()
        return agreed, ordinal

    def _record(self, study: Study) -> Record:
        """Return the daemon's record, once it has one."""
        definition, status, record = definition_of(study), None, None
        with suppress(UnknownArchiveError):
            record, status = self.share.record(), self.client.status()
        if record is not None and record.definition is not None:
            return record
        is_new = status is None or _is_blank(status, definition)
        if status is None or is_new:
            status = _make_archive(self.client, status, definition)
        if misfit := _misfit(status, definition):
            raise _unsuitable(self.client, misfit, definition, self.elsewhere)
        # An archive that was there before has not had the file's settings yet.
        settings = definition["archive"] if is_new and status.names else {}
        try:
            self.share.update(definition=definition | {"archive": settings}, version=0)
        except InputError:
            if self.share.record().definition is None:
                raise
        return self.share.record()

    def _agree(self, study: Study, record: Record) -> tuple[Study, int]:
        """Have the daemon record the study. Return it, and the record's version."""
        recorded = record.definition or {}
        study = self._as_begun(study, recorded)
        current = definition_of(study, recorded)
        differences = list(differences_between(recorded, current))
        if misfit := _misfit(self.client.status(), recorded):
            text = f"the archive had been rebuilt with {misfit}, against the study file"
            differences.append(Difference("objectives", text, Effect.JUDGED))
        if not differences and record.is_judged:
            return study, record.version
        failures = self._check(differences)
        changed = {each.table for each in differences if each.effect is Effect.JUDGED}
        version = record.version
        if changed <= {"variables", "rules"} and differences:
            # Runs that are under way can follow this, and a key that only pushes may record it.
            self.share.update(
                definition=current | {"archive": recorded["archive"]}, version=version
            )
            version += 1
        elif self._has_other_runs():
            raise InputError(
                f"{_differs(differences)}. Other runs are still working on that one, so end them "
                f"first. A run that was killed counts for {LEASE_SECONDS:.0f} seconds."
            )
        if failures:
            self.share.update(excuse=failures)
            self.notify("the study file has changed and had only failures, so those do not count.")
        has_other_settings = current["archive"] != recorded["archive"]
        if changed or has_other_settings or not record.is_judged:
            is_needed = has_other_settings or not changed <= {"variables", "rules"}
            version += self._judge(current, version, differences, is_needed)
        elif self.client.status().received:
            for difference in differences:
                self.notify(f"{difference.text}. The stored results are kept.")
        return study, version

    def _as_begun(self, study: Study, recorded: Definition) -> Study:
        """Read the file in the way that the stored results were made."""
        if self.is_same_simulation or (begun := as_begun(study, recorded)) is study:
            return study
        if all(each.has_failed for each in stored_evaluations(self.client)):
            return study
        self.notify(
            "this study was begun by version 0.1.0, which filled in fewer placeholders and "
            "respelled numbers in the command. It goes on so. To change that, start a new study, "
            "or add --same-simulation if the results stay the same."
        )
        return begun

    def _check(self, differences: list[Difference]) -> list[int]:
        """Refuse what stored results do not allow. Return the failures that the change voids."""
        refused = (Effect.WRONG,) if self.is_same_simulation else (Effect.WRONG, Effect.UNKNOWN)
        harmful = [difference for difference in differences if difference.effect in refused]
        if not harmful:
            return []
        is_only_simulation = all(each.effect is Effect.UNKNOWN for each in harmful)
        failures, has_results = [], False
        for each in stored_evaluations(self.client):
            # An imported result does not rest on this simulation.
            if not (each.is_imported and is_only_simulation):
                has_results |= not each.has_failed
                failures += [each.id] * (not each.is_retracted)
        status = self.client.status()
        if has_results or dropped_count(status) or self._has_other_runs():
            remedy = f"Change it back, or start a new study with another {self.elsewhere}."
            if is_only_simulation:
                remedy += " If the simulation still gives the same results, add --same-simulation."
            raise InputError(f"{_differs(harmful)}. {remedy}")
        return failures

    def _judge(
        self, current: Definition, version: int, differences: list[Difference], is_needed: bool
    ) -> bool:
        """Tell whether the stored results were judged anew, which takes an admin's key."""
        front = self.client.snapshot(contributions=False, payloads=False)
        self.before_judging(front)
        try:
            set_aside = self.share.judge(current, version)
        except AccessError:
            remedy = "Run this line once with an admin key and --evaluations 0."
            if is_needed:
                raise AccessError(
                    f"{_differs(differences)}, and this key may not. {remedy}"
                ) from None
            if front.status.received:
                self.notify(f"the front may have designs that the study no longer allows. {remedy}")
            return False
        if differences and (status := self.client.status()).received:
            payloads = (each.payload for each in stored_evaluations(self.client))
            reasons = (p[SET_ASIDE] for p in payloads if isinstance(p, dict) and SET_ASIDE in p)
            lacking = set_aside and (
                f" {set_aside} of them lack a number that is needed now (of the first, "
                f"{next(reasons, '')}). They are set aside, and "
                "come back if the question changes back."
            )
            self.notify(
                f"{_listed_differences(differences)}. The "
                f"{counted(status.received, 'stored evaluation')} were judged anew, and the front "
                f"has {counted(status.size, 'design')}.{lacking or ''}"
            )
        return True

    def _has_other_runs(self) -> bool:
        """A daemon that was killed with its runs awaits them for a while, with nothing running."""
        deadline = time.monotonic() + LEASE_SECONDS + 1
        while self.share.renew()["runs"]:
            study = self.client.status().study or {}
            if study["running"] or not study["under_way"] or time.monotonic() > deadline:
                return True
            time.sleep(0.25)
        return False


def _is_blank(status: Status, definition: Definition) -> bool:
    """Tell an archive such as a new daemon has: unused, and without names or directions."""
    if status.objectives not in (None, len(definition["objectives"])):
        return False
    is_used = status.received or (status.log or {}).get("retracted")
    return not (is_used or status.names or status.window or any(_directions(status, 1)))


def _directions(status: Status, objectives: int) -> list[bool]:
    return status.maximize or [status.maximizes_all] * objectives


def _misfit(status: Status, definition: Definition) -> str | None:
    """Describe the archive's objectives, if they are not the study's."""
    wanted = definition["objectives"]
    ways = ["max" if up else "min" for up in _directions(status, len(wanted))]
    if len(ways) == len(wanted) and dict(zip(status.names or wanted, ways, strict=True)) == wanted:
        return None
    return _listed(dict(zip(status.names or default_names(len(ways)), ways, strict=True)))


def _make_archive(client: Client, blank: Status | None, definition: Definition) -> Status:
    objectives = definition["objectives"]
    settings: dict[str, Any] = {"warmup": WARMUP}
    if blank is not None:
        kept = ("capacity", "ideal", "keep_extremes", "target")
        settings |= {name: getattr(blank, name) for name in kept}
        settings["reference"] = blank.reference or blank.reference_mode
    maximize = [way == "max" for way in objectives.values()]
    try:
        if blank is not None:
            # By its uid, so that a run which starts at the same time cannot delete the new one.
            client.delete(blank.uid)
        settings |= definition["archive"]
        return client.create(names=list(objectives), maximize=maximize, **settings)
    except AccessError:
        if blank is None:
            raise
        return blank  # It has no names, but it may do.
    except InputError as error:
        try:
            return client.status()  # Another run may have been quicker.
        except UnknownArchiveError:
            raise error from None


def _listed_differences(differences: list[Difference]) -> str:
    return "; ".join(difference.text for difference in differences[:10])


def _differs(differences: list[Difference]) -> str:
    return (
        f"the study file differs from the study that was begun: {_listed_differences(differences)}"
    )


def _unsuitable(client: Client, misfit: str, definition: Definition, elsewhere: str) -> InputError:
    objectives = definition["objectives"]
    flags = f"--names {','.join(objectives)} --maximize {','.join(objectives.values())}"
    return InputError(
        f"the archive {client.archive} has the objectives {misfit}, but the study has "
        f"{_listed(objectives)}. Give another {elsewhere}, or use a new daemon that was "
        f"started with {flags}."
    )


def _listed(objectives: dict[str, str]) -> str:
    return ", ".join(f"{name} ({way})" for name, way in objectives.items())
