"""A front in a notebook: a summary with a table, and a plotly figure. Users' text stays text."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hvarchive.archive.axes import flip, nearest_floats
from hvarchive.archive.display.designs import design_columns
from hvarchive.archive.queries.picking import pick_row
from hvarchive.archive.reference.core import find_core
from hvarchive.archive.results import Members
from hvarchive.archive.status import ArchiveStatus, crowding_note, status_underflow
from hvarchive.arrays import Rows
from hvarchive.errors import MissingExtraError
from hvarchive.names import default_names
from hvarchive.text import printable

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

MOST_ROWS, MOST_DRAWN = 20, 10_000
_MOST_VARIABLES = 12
_MEMBER_COLOUR, _KNEE_COLOUR = "#0072b2", "#e69f00"


def as_markup(text: object) -> str:
    """Escape text for HTML and for plotly, which both hand a pair of dollar signs to MathJax."""
    return html.escape(printable(str(text)), quote=False).replace("$", "&#36;")


def axis_titles(names: Sequence[str], maximize: Sequence[bool]) -> list[str]:
    return [f"{name} ({'max' if up else 'min'})" for name, up in zip(names, maximize, strict=True)]


@dataclass
class FrontView:
    """Some members, spread along the first objective from its best value, and the knee."""

    members: Members
    status: ArchiveStatus

    def __post_init__(self) -> None:
        self._points = nearest_floats(self.members.points)
        self._maximize = self.status.maximize or []
        names = self.status.names or default_names(len(self._maximize))
        self._titles = axis_titles(names, self._maximize)
        self._knee = pick_row(self._points, self._maximize, names) if len(self.members) else None

    def html(self, title: str) -> str:
        count, table = len(self.members), ""
        if count:
            rows = self._spread(np.arange(count), MOST_ROWS)
            columns = self._columns(rows)
            head = "".join(f"<th>{as_markup(name)}</th>" for name, _ in columns)
            body = "".join(
                "<tr>" + "".join(f"<td>{_cell(cells[at])}</td>" for _, cells in columns) + "</tr>"
                for at in range(len(rows))
            )
            table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
            if len(rows) < count:
                table += f"<p>The table shows {len(rows)} members from along the front.</p>"
        return (
            '<div class="tex2jax_ignore mathjax_ignore" style="overflow-x: auto">'
            f"<p><strong>{as_markup(title)}</strong>: {self._summary()}</p>{table}</div>"
        )

    def figure(self) -> "Figure":
        try:
            from plotly.graph_objects import Figure
        except ImportError:
            raise MissingExtraError("dashboard") from None
        count, titles = len(self.members), list(map(as_markup, self._titles))
        notes, traces = [f"{_members(count)}, hypervolume {self._hypervolume()}"], []
        if count:
            sound = np.flatnonzero(~find_core(flip(self._points, self._maximize)).is_failed)
            rows = self._spread(sound, MOST_DRAWN)
            traces = self._lines(rows, titles) if len(titles) > 3 else self._markers(rows)
            if len(sound) < count:
                notes.append(f"not drawn: {_members(count - len(sound))} with a penalty value")
            if len(rows) < len(sound):
                notes.append(f"{len(rows):,} are drawn")
        if len(titles) == 3:
            # A scene paints its titles on a canvas, and reads a few tags but no entities.
            titles = [printable(title).replace("<", "\u2039") for title in self._titles]
        names = ["id", *titles] if len(titles) == 1 else titles
        axes = {f"{xyz}axis": {"title": name} for xyz, name in zip("xyz", names, strict=False)}
        layout = {"scene": axes} if len(titles) == 3 else axes if len(titles) < 3 else {}
        return Figure(traces, {"title": "; ".join(notes), **layout})

    def _summary(self) -> str:
        status = self.status
        bound = f" of at most {status.capacity:,}" if status.capacity else ""
        start = f"{_members(status.size)}{bound}, from {status.received:,} evaluated."
        if status.reference is None:
            left = status.warmup_remaining
            return f"{start} The reference will be derived after {left} more feasible points."
        corner = ", ".join(map(_cell, nearest_floats(status.reference).tolist()))
        outside = f" Members outside it: {status.outside:,}." if status.outside else ""
        volume = f"The hypervolume is {self._hypervolume()}, under the reference ({corner})."
        notes = filter(None, (status_underflow(status), crowding_note(status)))
        remarks = "".join(f" Note that {as_markup(note)}" for note in notes)
        return f"{start} {volume}{outside}{remarks}"

    def _hypervolume(self) -> str:
        volume = _cell(nearest_floats([self.status.hypervolume]).item())
        return f"about {volume}" if self.status.is_estimate else volume

    def _spread(self, rows: Rows, most: int) -> Rows:
        ordered = rows[np.argsort(flip(self._points, self._maximize)[rows, 0], kind="stable")]
        if len(rows) <= most:
            return ordered
        is_shown = ordered == self._knee
        is_shown[np.linspace(0, len(rows) - 1, most - 1).round().astype(np.intp)] = True
        return np.asarray(ordered[is_shown])

    def _columns(self, rows: Rows) -> list[tuple[str, list[Any]]]:
        ids = [f"{self.members.ids[row]}{' (knee)' if row == self._knee else ''}" for row in rows]
        objectives = zip(self._titles, self._points[rows].T.tolist(), strict=True)
        designs = design_columns([self.members.payloads[row] for row in rows.tolist()])
        return [("id", ids), *objectives, *list(designs.items())[:_MOST_VARIABLES]]

    def _markers(self, rows: Rows) -> list[dict[str, Any]]:
        columns = [(as_markup(name), cells) for name, cells in self._columns(rows)]
        texts = [
            "<br>".join(f"{name}: {_cell(c[at])}" for name, c in columns if c[at] is not None)
            for at in range(len(rows))
        ]
        values = self._points[rows].T
        values = np.vstack([self.members.ids[rows], values]) if len(values) == 1 else values
        is_solid = len(values) == 3

        def trace(name: str, shown: Any, colour: str, size: int) -> dict[str, Any]:
            return dict(zip("xyz", values[:, shown].tolist(), strict=False)) | {
                "type": "scatter3d" if is_solid else "scatter",
                "name": name,
                "mode": "markers",
                "marker": {"color": colour, "size": size / 2 if is_solid else size},
                "hovertext": [texts[at] for at in shown],
                "hoverinfo": "text",
            }

        return [
            trace("members", np.arange(len(rows)), _MEMBER_COLOUR, 7),
            trace("knee", np.flatnonzero(rows == self._knee), _KNEE_COLOUR, 14),
        ]

    def _lines(self, rows: Rows, titles: list[str]) -> list[dict[str, Any]]:
        axes = zip(titles, self._points[rows].T.tolist(), strict=True)
        colours = {"colorscale": [_MEMBER_COLOUR, _KNEE_COLOUR], "cmin": 0, "cmax": 1}
        return [
            {
                "type": "parcoords",
                "dimensions": [{"label": title, "values": values} for title, values in axes],
                "line": {"color": (rows == self._knee).astype(int).tolist(), **colours},
            }
        ]


def _members(count: int) -> str:
    return "1 member" if count == 1 else f"{count:,} members"


def _cell(value: Any) -> str:
    return "" if value is None else f"{value:.6g}" if type(value) is float else as_markup(value)
