"""A comparison as one HTML file that needs no network: its tables, its data and plotly.js."""

import json
import re
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from hvarchive.archive.axes import flip
from hvarchive.archive.display.notebook import as_markup, axis_titles
from hvarchive.arrays import Floats
from hvarchive.comparison.attainment import attained_counts, surfaces
from hvarchive.comparison.measuring import Comparison, MeasuredRun
from hvarchive.comparison.tables import TextTable, tables
from hvarchive.dashboard import assets
from hvarchive.text import printable

_STATIC = Path(__file__).with_name("static")
# These bound the file's size, whatever the length of the runs.
_CHECKPOINTS, _MOST_CORNERS, _GRID_CELLS = 400, 2000, 240


def report_html(comparison: Comparison) -> str:
    page, style, script = (
        (_STATIC / f"report.{kind}").read_text(encoding="utf-8") for kind in ("html", "css", "js")
    )
    plotly = assets.plotly_path().read_text(encoding="utf-8").replace("</script", r"<\/script")
    style = assets.static_text("theme.css") + style
    hashes = f"{assets.hash_source(plotly)} {assets.hash_source(script)}"
    # plotly.js draws a heat map as an image with a style attribute.
    images = ("img-src data: blob:", "style-src-attr 'unsafe-inline'")
    policy = assets.content_policy(hashes, assets.hash_source(style), *images)
    # Only an escaped "<" is sure not to end the script element.
    data = json.dumps(_plot_data(comparison), separators=(",", ":")).replace("<", r"\u003c")
    corner = zip(
        axis_titles(comparison.names, comparison.maximize), comparison.reference, strict=True
    )
    parts = {
        "head": f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        f"<style>{style}</style>",
        "origin": _text(comparison.origin),
        "reference": "".join(f"<li>{_text(name)}: {value!r}</li>" for name, value in corner),
        "notes": "".join(f"<li>{_text(note)}</li>" for note in comparison.notes()),
        "tables": "".join(
            f"<h2>{_text(each.title)}</h2>{_html(each)}" for each in tables(comparison)
        ),
        "runs": _html(_run_table(comparison)),
        "scripts": "".join(
            re.findall(r'<template id="[0-9a-f]{64}"></template>', assets.page_html())
        )
        + f'<script type="application/json" id="data">{data}</script>'
        f'<script>{plotly}</script><script type="module">{script}</script>',
    }
    return re.sub(r"<!-- (\w+) -->", lambda match: parts[match[1]], page)


def _text(text: str) -> str:
    return escape(printable(text))


def _html(table: TextTable) -> str:
    head, *body = (
        "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in row)
        for tag, row in zip(["th"] + ["td"] * len(table.rows), table.rows, strict=False)
    )
    rows = "".join(f"<tr>{row}</tr>" for row in body)
    return f'<div class="scrolls" tabindex="0"><table><tr>{head}</tr>{rows}</table></div>'


def _run_table(comparison: Comparison) -> TextTable:
    rows = [
        [
            group,
            each.run.name,
            f"{each.run.length:,}",
            f"{len(each.front):,}",
            repr(each.hypervolume),
        ]
        for group, runs in comparison.groups.items()
        for each in runs
    ]
    return TextTable("Runs", [["group", "run", "evaluations", "final front", "hypervolume"], *rows])


def _plot_data(comparison: Comparison) -> dict[str, Any]:
    groups = [
        {
            "name": printable(group),
            "markup": as_markup(group),
            "tick": as_markup(group if len(group) <= 24 else f"{group[:8]}\u2026{group[-15:]}"),
            "runs": [as_markup(each.run.name) for each in runs],
            "volumes": [each.hypervolume for each in runs],
            "band": _band(runs),
        }
        for group, runs in comparison.groups.items()
    ]
    is_plane = len(comparison.names) == 2 and any(each.hypervolume for each in comparison.runs)
    plane = _plane(comparison) if is_plane else None
    return {"groups": groups, "areFronts": comparison.are_fronts, "plane": plane}


def _band(runs: list[MeasuredRun]) -> dict[str, Any]:
    """`shortest` is where the first of the runs ends."""
    lengths = [each.run.length for each in runs]
    # The second half of the checkpoints serves a logarithmic axis.
    spaced = [space(1, max(lengths), _CHECKPOINTS) for space in (np.linspace, np.geomspace)]
    steps = np.unique(np.concatenate([*spaced, [min(lengths)]]).round().astype(np.int64))
    levels = np.percentile([each.after(steps) for each in runs], range(0, 101, 25), axis=0)
    return {"evaluations": steps.tolist(), "levels": levels.tolist(), "shortest": min(lengths)}


def _plane(comparison: Comparison) -> dict[str, Any]:
    """Describe the box between the best values and the reference, in the user's own signs."""
    corner, maximize = comparison.corner, comparison.maximize
    groups = [
        [each.front[(each.front < corner).all(axis=1)] for each in runs]
        for runs in comparison.groups.values()
    ]
    best = np.vstack([front for fronts in groups for front in fronts]).min(axis=0)
    start = best - 0.03 * (corner - best)
    centres = np.linspace(start, corner, 2 * _GRID_CELLS + 1)[1::2]

    def staircase(corners: Floats) -> Any:
        if not len(corners):
            return [[], []]
        kept = (
            np.linspace(0, len(corners) - 1, min(len(corners), _MOST_CORNERS)).round().astype(int)
        )
        line = np.vstack([[corners[0, 0], corner[1]], corners[kept], [corner[0], corners[-1, 1]]])
        return flip(line, maximize).T.tolist()

    return {
        "titles": list(map(as_markup, axis_titles(comparison.names, maximize))),
        "ranges": np.sort(flip(np.array([start, corner]), maximize), axis=0).T.tolist(),
        "centres": flip(centres, maximize).T.tolist(),
        "counts": [attained_counts(fronts, *centres.T).tolist() for fronts in groups],
        "surfaces": [
            list(map(staircase, surfaces(fronts, [1, (len(fronts) + 1) // 2, len(fronts)])))
            for fronts in groups
        ],
    }
