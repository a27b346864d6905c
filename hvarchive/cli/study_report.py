"""The front with which a run of a study ends: as a file, and for the terminal."""

import sys
from collections.abc import Sequence
from typing import Any

from hvarchive.cli.reports import counts_text, print_table, status_rows, value_text
from hvarchive.files.writers import Front, write_points
from hvarchive.question.question import ERROR, STDERR
from hvarchive.study.definition import Study
from hvarchive.study.run import StudyResult
from hvarchive.study.stored import failure_count, set_aside_count
from hvarchive.text import counted

_ROWS_SHOWN = 20
_UNFINISHED = {
    "set_aside": ("set aside", "evaluation", "that lack a number which is needed now"),
    "queued": ("waiting", "design", "to be run first, once the budget has room"),
    "by_hand": ("by hand", "design", "with no results yet"),
}


def save_front(study: Study, result: StudyResult, path: str) -> list[dict[str, Any]]:
    """Write the front in the order of its first objective, and return its rows."""
    front = result.front
    points = front.points.reshape(len(front), len(result.names))
    order = points[:, 0].argsort(kind="stable")
    names = [name for name in study.names if name not in result.names]
    designs = _named_parts([front.payloads[row] for row in order], names, result.names)
    assert front.contributions is not None
    ids, contributions = front.ids[order], front.contributions[order]
    maximize = front.status.maximize
    write_points(Front(points[order], ids, contributions, designs, result.names, maximize), path)
    return [
        {"id": id_, **dict(zip(result.names, point, strict=True))}
        | (design if isinstance(design, dict) else {})
        for id_, point, design in zip(ids.tolist(), points[order].tolist(), designs, strict=True)
    ]


def _named_parts(payloads: list[Any], names: list[str], left_out: Sequence[str] = ()) -> list[Any]:
    """Put `names` first. Other numbers stay in the log alone, since a solver prints dozens."""
    if not all(isinstance(payload, dict) for payload in payloads):
        return payloads
    # A design that had failed is on the front once its faulty number is no longer needed.
    left_out = (*left_out, "id", ERROR, STDERR)
    notes = (
        key for each in payloads for key, value in each.items() if not isinstance(value, float)
    )
    shown = [name for name in names if any(name in payload for payload in payloads)]
    shown = [name for name in dict.fromkeys([*shown, *notes]) if name not in left_out]
    return [{name: payload.get(name) for name in shown} for payload in payloads]


def print_front(
    study: Study, result: StudyResult, rows: list[dict[str, Any]], path: str | None
) -> None:
    status = result.front.status
    unfinished = status.study or {}
    counts = status.counts | {
        "invalid": failure_count(status),
        "set aside": set_aside_count(status),
    }
    told = f" ({counts_text(counts)})" if status.received else ""
    print(f"\n{result.ending.value} after {counted(status.received, 'evaluation')}{told}.")
    if rows and path is not None:
        # Both ends, and members evenly between them.
        steps = range(_ROWS_SHOWN)
        shown = sorted({round(step * (len(rows) - 1) / steps[-1]) for step in steps})
        header = list(rows[0])
        print()
        print_table([header, *([_cell(rows[row].get(key)) for key in header] for row in shown)])
        print()
    if least := status.least_violating:
        print("No design was feasible. This one came nearest:")
        payload = least["payload"] if isinstance(least["payload"], dict) else {}
        [nearest] = _named_parts([payload], study.names)
        print_table([("id", least["id"]), *((key, _cell(each)) for key, each in nearest.items())])
    value = value_text(status.hypervolume, status.is_estimate)
    part = f", of which {_ROWS_SHOWN} are shown" if len(rows) > _ROWS_SHOWN and path else ""
    facts = {
        "front": f"{counted(len(rows), 'design')}{part}",
        "hypervolume": status.reference and value,
        **{
            title: unfinished.get(key) and f"{counted(unfinished[key], noun)} {words}"
            for key, (title, noun, words) in _UNFINISHED.items()
        },
        "WARNING": dict(status_rows(status)).get("WARNING"),
        "saved to": path,
    }
    print_table([row for row in facts.items() if row[1]])
    sys.stdout.flush()


def _cell(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else "" if value is None else f"{value!s:.40}"
