"""Starting, resuming or joining a study: checking its file against the daemon's archive."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from hvarchive.archive.declaration import FOLLOW
from hvarchive.client.client import Client
from hvarchive.client.results import Status
from hvarchive.daemon.state.declared import DEFAULT_CAPACITY
from hvarchive.errors import AccessError, InputError, UnknownArchiveError
from hvarchive.names import default_names
from hvarchive.study.compatibility import (
    Definition,
    Difference,
    Effect,
    as_begun,
    definition_of,
    differences_between,
)
from hvarchive.study.definition import Study
from hvarchive.study.ledger import Ledger

# Costly studies are short, and should show a hypervolume early.
WARMUP = 20
_ARCHIVE_DEFAULTS: Definition = {"reference": FOLLOW, "capacity": DEFAULT_CAPACITY}


def resumed(study: Study, ledger: Ledger, notify: Callable[[str], None]) -> Study:
    """Return the study to run, which is read in the way that its stored results were made."""
    begun = as_begun(study, ledger.definition())
    if begun is study or not _has_results(ledger.look()):
        return study
    notify(
        "this study was begun by version 0.1.0, which filled in fewer placeholders and respelled "
        "numbers in the command. It goes on so. To change that, start a new study, or add "
        "--same-simulation if the results stay the same."
    )
    return begun


def join(
    study: Study,
    client: Client,
    ledger: Ledger,
    *,
    is_same_simulation: bool,
    elsewhere: str,
    notify: Callable[[str], None],
) -> list[str]:
    """Make the archive ready, and return the objectives' names in its order.

    `elsewhere` is the flag that starts another study.
    """
    if not client.info()["limits"].get("log_bytes"):
        raise InputError(
            "the daemon keeps no log of evaluations, which a study needs. "
            "Run this version of `hvarchive serve`, without --log-size 0."
        )
    while True:
        recorded, current, status = ledger.definition(), definition_of(study), ledger.look()
        differences = list(differences_between(recorded, current)) if recorded else []
        if recorded and recorded["objectives"] == current["objectives"]:
            current["objectives"] = recorded["objectives"]  # Their first order stays.
        accepted = (Effect.NONE, Effect.UNKNOWN) if is_same_simulation else (Effect.NONE,)
        harmful = [difference for difference in differences if difference.effect not in accepted]
        if harmful and (_has_results(status) or ledger.other_runs):
            raise _refusal(harmful, elsewhere)
        misfit = status and _misfit(status, current)
        is_replaced = _is_blank(status, current) or bool(harmful and misfit)
        if misfit and not is_replaced:
            raise _unsuitable(client, misfit, current, elsewhere)
        if (recorded and not differences) or ledger.record(current):
            break
    if status is None or is_replaced:
        status = _make_archive(client, status, current)
    elif harmful and status.received:
        # Their designs deserve another try with the corrected study.
        with suppress(AccessError):
            client.reset()
            notify("the study file has changed and had only failures, so the study starts anew.")
    elif _has_results(status):
        for difference in differences:
            notify(f"{difference.text}. The stored results are kept.")
    names = status.names or list(current["objectives"])
    _apply_settings(client, status, names, (recorded or {}).get("archive", {}), current["archive"])
    return names


def _has_results(status: Status | None) -> bool:
    if status is None:
        return False
    return status.received > status.counts["invalid"] or bool((status.log or {}).get("retracted"))


def _is_blank(status: Status | None, definition: Definition) -> bool:
    """Tell an archive such as a new daemon has: unused, and without names or directions."""
    if status is None or status.objectives not in (None, len(definition["objectives"])):
        return False
    is_used = status.received or _has_results(status)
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


def _make_archive(client: Client, old: Status | None, definition: Definition) -> Status:
    objectives = definition["objectives"]
    settings: dict[str, Any] = {"warmup": WARMUP}
    if old is not None and _is_blank(old, definition):
        kept = ("capacity", "ideal", "keep_extremes", "target")
        settings |= {name: getattr(old, name) for name in kept}
        settings["reference"] = old.reference or old.reference_mode
    maximize = [way == "max" for way in objectives.values()]
    try:
        if old is not None:
            # By its uid, so that a run which starts at the same time cannot delete the new one.
            client.delete(old.uid)
        settings |= definition["archive"]
        return client.create(names=list(objectives), maximize=maximize, **settings)
    except AccessError:
        if old is None:
            raise
        status = old  # It has no names, but it may do.
    except InputError as error:
        try:
            status = client.status()  # Another run may have been quicker.
        except UnknownArchiveError:
            raise error from None
    if misfit := _misfit(status, definition):
        raise _unsuitable(client, misfit, definition, "--archive")
    return status


def _apply_settings(
    client: Client, status: Status, names: list[str], before: Definition, now: Definition
) -> None:
    """Follow a change in [archive]. A setting that a client has changed since is left alone."""
    reference = status.reference if status.reference_mode == "given" else status.reference_mode
    in_force = {"reference": reference, "capacity": status.capacity}
    before, now = _ARCHIVE_DEFAULTS | before, _ARCHIVE_DEFAULTS | now
    changed = {key: now[key] for key in now if now[key] != before[key]}
    if isinstance(changed.get("reference"), dict):
        changed["reference"] = [now["reference"][name] for name in names]
    if changed := {key: value for key, value in changed.items() if value != in_force[key]}:
        client.rebuild(**changed)


def _refusal(differences: list[Difference], elsewhere: str) -> InputError:
    remedy = f"Change it back, or start a new study with another {elsewhere}."
    if all(difference.effect is Effect.UNKNOWN for difference in differences):
        remedy += " If the simulation still gives the same results, add --same-simulation."
    listed = "; ".join(difference.text for difference in differences[:10])
    return InputError(f"the study file differs from the study that was begun: {listed}. {remedy}")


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
