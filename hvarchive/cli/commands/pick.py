"""`hvarchive pick`: the one design to build, from a daemon's archive or from files."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hvarchive.cli import daemon_options as options
from hvarchive.cli import file_options, reports
from hvarchive.cli.file_options import FileOptions, remark
from hvarchive.cli.option_groups import with_option_groups
from hvarchive.cli.values import Maximize, MaximizeCommand, parse_list, parse_maximize, parse_point
from hvarchive.errors import InputError
from hvarchive.files.selectors import select
from hvarchive.names import default_names, listing, named

if TYPE_CHECKING:
    from hvarchive.arrays import Floats
    from hvarchive.constraints import Limit

app = typer.Typer()

# Of a design's columns, --limits can name so many.
_MOST_COLUMNS = 1000


@dataclass(frozen=True)
class _Front:
    """`origins` are the members' ids, or the rows' places in the files."""

    points: "Floats"
    origins: Sequence[int | str]
    payloads: Sequence[Any]
    names: Sequence[str]
    maximize: Sequence[bool]


@app.command(cls=MaximizeCommand)
@with_option_groups
def pick(
    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[FILE]...",
            show_default=False,
            help="Files of points; - is standard input. With none, pick from the daemon.",
        ),
    ] = None,
    weights: Annotated[
        str | None,
        typer.Option(
            "--weights",
            metavar="LIST",
            help="How much each objective matters: 3,1 or mass=3. The default for each is 1.",
        ),
    ] = None,
    limits: Annotated[
        list[str] | None,
        typer.Option(
            "--limits",
            metavar="LIST",
            help="The values of objectives, variables or other results that you accept, in quotes: "
            '"mass<=3,width>=0.9,alloy=steel".',
        ),
    ] = None,
    maximize: Maximize = None,
    json: options.Json = False,
    *,
    target: options.TargetOrFolder,
    layout: FileOptions,
) -> None:
    """Print the best-balanced member, or the one that best fits your weights and limits.

    \b
    Examples:
      hvarchive pick
      hvarchive pick --weights cost=3 --limits "mass<=3"
      hvarchive pick trials.csv --columns cost,yield --maximize yield
    """
    from hvarchive.archive.queries.picking import pick_row

    if files and (target.connect or target.archive != "default"):
        raise InputError("pick from files or from a daemon's archive, not from both.")
    if not files and (maximize is not None or layout != FileOptions()):
        raise InputError(
            "--maximize and the options for reading files need a file, or - for standard input. "
            "To bound an archive's objectives, give --limits."
        )
    front = _from_files(files, layout, maximize) if files else _from_daemon(target)
    ranges, others = _parse_limits(limits or (), front)
    wishes = _parse_weights(weights, front.names), ranges
    row = pick_row(front.points, front.maximize, front.names, *wishes, front.origins, others)
    origin, values = {"row" if files else "id": front.origins[row]}, front.points[row].tolist()
    if json:
        found = {"names": front.names, "point": values, "payload": front.payloads[row]}
        reports.print_json(origin | found)
    else:
        _print_choice(origin, front, row)


def _from_daemon(target: options.Target) -> _Front:
    """A snapshot keeps the choice and its design from one moment, while workers push."""
    from hvarchive.archive.queries.picking import nothing_to_pick

    with target.client() as client:
        members = client.snapshot(contributions=False)
    if not len(members):
        raise nothing_to_pick()
    directions = members.status.maximize or ()
    return _Front(members.points, members.ids.tolist(), members.payloads, members.names, directions)


def _from_files(files: Sequence[str], layout: FileOptions, maximize: str | None) -> _Front:
    """Only the non-dominated rows are held, so the files may be of any length."""
    import numpy as np

    from hvarchive.archive.whole_set import nondominated
    from hvarchive.files.directions import HOW_TO_MAXIMIZE
    from hvarchive.files.reader import read_chunks
    from hvarchive.reduction.outcome import RowCounts

    paths, counts, front = file_options.input_paths(files), RowCounts(), None
    with file_options.reading(paths) as progress:
        for chunk in read_chunks(paths, layout.for_points(None, maximize is not None), *progress):
            if front is None:
                names, directions = (
                    chunk.names or default_names(len(chunk.points.T)),
                    chunk.maximize,
                )
                if maximize is not None:
                    directions = parse_maximize(maximize, len(names), names)
                each = np.broadcast_to(directions, len(names)).tolist()
                front = _Front(chunk.points[:0], [], [], names, each)
            rows, held = counts.take(chunk), len(front.points)
            points = np.vstack([front.points, chunk.points[rows]])
            kept = nondominated(points, front.maximize)
            old, new = np.flatnonzero(kept[:held]).tolist(), rows[kept[held:]].tolist()
            origins = [front.origins[row] for row in old] + list(map(chunk.place, new))
            payloads = [front.payloads[row] for row in old]
            payloads += [chunk.payloads[row] if chunk.payloads else None for row in new]
            front = _Front(points[kept], origins, payloads, front.names, front.maximize)
    if front is None or not len(front.points):
        raise counts.nothing_to_keep()
    if counts.invalid or counts.infeasible:
        remark(
            f"left out {counts.infeasible} infeasible rows, and {counts.invalid} with NaN, "
            "infinity or a missing value."
        )
    usable = counts.read - counts.invalid - counts.infeasible
    if maximize is None and not any(front.maximize) and len(front.points) < usable:
        remark(
            f"with every objective minimised, the front has {len(front.points)} of the {usable} "
            f"rows. {HOW_TO_MAXIMIZE}"
        )
    return front


def _parse_weights(text: str | None, names: Sequence[str]) -> Any:
    if text is None:
        return None
    if "=" not in text:
        weights = parse_point(text, "--weights")
        if len(weights) != len(names):
            raise InputError(
                f"--weights has {len(weights)} values for {len(names)} objectives. "
                f"Give one for each, or go by name, as in {names[-1][:40]}=3."
            )
        return weights
    pairs = [item.rpartition("=") for item in parse_list(text)]
    axes = select([name.strip() for name, _, _ in pairs if name], names, len(names), "--weights")
    values = [value for _, _, number in pairs for value in parse_point(number, "--weights")]
    if not len(axes) == len(values) == len(pairs):
        raise InputError(
            f"--weights takes 3,1 or cost=3,mass=0.5, with decimal points, not {text!r}."
        )
    return dict(zip(axes, values, strict=True))


def _parse_limits(
    texts: Sequence[str], front: _Front
) -> tuple[list[tuple[float, float]], list[tuple["Limit", "Floats"]]]:
    """Return a range for each objective, and the limits on the designs with their values."""
    import numpy as np

    from hvarchive.archive.display.designs import design_columns
    from hvarchive.constraints import Limit, parse_limit, split_comparison

    ranges, others = [(-math.inf, math.inf)] * len(front.names), []
    columns = design_columns(front.payloads, most=_MOST_COLUMNS) if texts else {}
    names = [*front.names, *(name for name in columns if name not in front.names)]
    for text in parse_list(",".join(texts)):
        name, *rest = split_comparison(text)
        cells = next((columns.get(names[at], []) for at in named(name, names)), [])
        if rest[:1] == ["="] and str in map(type, cells):
            if (word := rest[1].strip("'\"")) not in cells:
                there = listing(sorted(set(filter(None, cells))))
                raise InputError(f"no design on the front has {name} {word!r}. It has: {there}.")
            is_met = np.array([cell == word for cell in cells], np.float64)
            others.append((Limit(f"{name}={word}", at_least=1.0), is_met))
            continue
        limit = parse_limit(text, "--limits")
        for at in select([limit.name], names, len(front.names), "--limits"):
            if at < len(front.names):
                low, high = ranges[at]
                ranges[at] = max(low, limit.at_least), min(high, limit.at_most)
            elif str in map(type, columns[names[at]]):
                raise InputError(f'{names[at]} is text, so limit it as in "{names[at]}=VALUE".')
            else:
                others.append((limit, np.array(columns[names[at]], np.float64)))
    return ranges, others


def _print_choice(origin: dict[str, Any], front: _Front, row: int) -> None:
    from hvarchive.archive.display.designs import MOST_COLUMNS, design_columns

    rows: list[tuple[str, object]] = list(origin.items())
    for name, is_maximized, values in zip(front.names, front.maximize, front.points.T, strict=True):
        best = values.max() if is_maximized else values.min()
        word = "highest" if is_maximized else "lowest"
        rows.append((name, f"{values.item(row)!r} (the front's {word} is {best:.6g})"))
    design = design_columns([front.payloads[row]])
    reports.print_table(rows + [(name, cells[0]) for name, cells in design.items()])
    if len(design) == MOST_COLUMNS:
        remark(f"only {MOST_COLUMNS} variables are shown. --json prints the whole payload.")
