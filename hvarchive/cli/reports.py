"""An archive's figures as text for people, and as JSON."""

import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from hvarchive.cli.values import format_point
from hvarchive.names import default_names
from hvarchive.text import design_text, duration_text, printable

if TYPE_CHECKING:
    from hvarchive.client.results import Status

# The rows of a status that say why the volume or the front is not what one would expect.
EXPLANATIONS = ("outside", "underflow", "crowding")


def print_json(value: Any) -> None:
    from hvarchive.files.formats.exported import to_json

    print(to_json(value), flush=True)


def print_table(rows: Sequence[Sequence[object]]) -> None:
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def value_text(hypervolume: float, is_estimate: bool) -> str:
    return repr(hypervolume) + (" (estimate)" if is_estimate else "")


def size_text(status: "Status") -> str:
    return str(status.size) if status.capacity is None else f"{status.size} of {status.capacity}"


def counts_text(counts: dict[str, int]) -> str:
    return ", ".join(f"{count} {outcome}" for outcome, count in counts.items() if count)


def time_text(seconds: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(seconds))


def update_line(status: "Status") -> str:
    value = value_text(status.hypervolume, status.is_estimate)
    return (
        f"sequence {status.sequence}  hypervolume {value}"
        f"  size {status.size}  received {status.received}"
        + (f"  reference moves {status.reference_moves}" if status.reference_moves else "")
        + ("  converged" if status.converged else "")
    )


def status_rows(status: "Status", daemon: str | None = None) -> list[tuple[str, str]]:
    from hvarchive.archive.status import status_underflow

    value = repr(status.hypervolume)
    if status.is_estimate:
        value += f" (an estimate, with standard error {status.standard_error:.2g})"
    counts, least = counts_text(status.counts), status.least_violating
    label = f" ({status.label})" if status.label else ""
    rows = {
        "archive": status.archive,
        "hypervolume": value,
        "normalized": status.normalized_hypervolume,
        "size": size_text(status),
        "received": f"{status.received}: {counts}" if counts else 0,
        "study": status.study and _study(status.study, status.received),
        **_running(status.study or {}),
        "objectives": ", ".join(_objectives(status)) or "given by the first point",
        "reference": _reference(status),
        "penalties": f"{status.penalties} points had a penalty value, which is kept outside"
        if status.penalties
        else None,
        "outside": _outside(status),
        "underflow": status_underflow(status),
        "crowding": _crowding(status),
        "infeasible": least
        and f"every point so far; the least violation is {least['violation']!r}, "
        f"at {format_point(least['point'])} (id {least['id']})",
        "target": status.target,
        "converged": "yes" if status.converged else "no",
        "improved": status.improved_at and time_text(status.improved_at),
        "stretch": f"{status.stretch}{label}" if status.stretch else None,
        "engine": status.engine,
        "daemon": daemon,
        "log": status.log and _log(status.log),
        "rebuilding": status.rebuilding and progress_text(status.rebuilding),
        "WARNING": status.displacement and _displacement(status.displacement),
        "DISCREPANCY": status.discrepancy,
    }
    return [(name, str(text)) for name, text in rows.items() if text is not None]


def print_summary(status: "Status") -> None:
    shown = ("archive", "hypervolume", "size", "reference", *EXPLANATIONS, "WARNING")
    print_table([row for row in status_rows(status) if row[0] in shown])


def progress_text(progress: dict[str, int]) -> str:
    return f"{progress['done']} of {progress['total']} evaluations decided anew"


def dropped_text(log: dict[str, int]) -> str:
    cause = "it is turned off" if not log["most_bytes"] else "it was full, off or not yet kept"
    return f"{log['dropped']} of the evaluations, because {cause} (see --log-size of serve)"


def _log(log: dict[str, int]) -> str:
    if not log["most_bytes"] and not log["entries"]:
        return "off"
    room = f"{log['bytes'] / 2**20:.3g} of {log['most_bytes'] / 2**20:.6g} MiB"
    notes = [f"{log[name]} {name}" for name in ("retracted", "dropped") if log[name]]
    return "; ".join([f"{log['entries']} evaluations in {room}", *notes])


def _study(study: dict[str, Any], received: int) -> str:
    budget, left = study["budget"], study["seconds_left"]
    counts = {"queued": "waiting for a run", "by_hand": "being tried by hand"}
    counts["set_aside"] = "set aside for lack of a result"
    parts = [
        f"{received} done" if budget is None else f"{received} of a budget of {budget} done",
        "" if left is None else f"about {duration_text(left)} left",
        f"{study['under_way']} running" if study["runs"] else "no run is active",
        *(study[name] and f"{study[name]} {words}" for name, words in counts.items()),
    ]
    return ", ".join(filter(None, parts))


def _running(study: dict[str, Any]) -> dict[str, str]:
    return {
        f"running {number}": f"for {duration_text(each['seconds'])} in {each['run']}: "
        + design_text(each["design"])
        for number, each in enumerate(study.get("running", ()), 1)
    }


def _displacement(noted: dict[str, Any]) -> str:
    return (
        f"point {noted['id']} displaced {noted['displaced']} of {noted['of']} members at once. "
        f"If it is wrong, run `{noted['undo']}`"
    )


def _crowding(status: "Status") -> str | None:
    from hvarchive.archive.status import crowding_note
    from hvarchive.protocol.operations import DEFAULT_ARCHIVE

    place = "" if status.archive == DEFAULT_ARCHIVE else f" --archive {status.archive}"
    remedy = f"To bring it back, run `hvarchive rebuild --reference follow{place}`"
    return (note := crowding_note(status)) and f"{note} {remedy}"


def _reference(status: "Status") -> str:
    if not status.reference:
        return f"will be derived after {status.warmup_remaining} more feasible points"
    follows = f" (follows the front; moves so far: {status.reference_moves})"
    return format_point(status.reference) + (follows if status.reference_mode == "follow" else "")


def _names(status: "Status") -> list[str]:
    return status.names or default_names(status.objectives or 0)


def _objectives(status: "Status") -> list[str]:
    pairs = zip(_names(status), status.maximize or (), strict=True)
    return [f"{name} ({'max' if is_maximized else 'min'})" for name, is_maximized in pairs]


def _outside(status: "Status") -> str | None:
    if not status.outside:
        return None
    pairs = zip(_names(status), status.outside_by_objective, strict=True)
    misses = ", ".join(f"{count} on {name}" for name, count in pairs if count)
    advice = "see `hvarchive set-reference`"
    if status.reference_mode == "follow":
        advice = "they are strays, or have penalty values"
    return (
        f"{status.outside} of the members do not beat the reference ({misses}) and add no volume; "
        + advice
    )
