"""The directions that a file states, and what to tell the user where it states none."""

from dataclasses import replace
from functools import partial

import numpy as np

from hvarchive.archive.axes import flip
from hvarchive.errors import InputError
from hvarchive.files.chunks import Chunk, Contents, Part
from hvarchive.files.options import Notify, ReadOptions
from hvarchive.names import default_names, listing

HOW_TO_MAXIMIZE = "If larger is better for some objectives, name them with --maximize."


def with_directions(
    contents: Contents, source: str, options: ReadOptions, notify: Notify
) -> Contents:
    """Settle the directions that a file states against those of the caller or of earlier files."""
    declared = contents.declared
    if options.other_direction == "ignore" or not declared:
        return contents
    names = contents.names or default_names(len(declared))
    if options.maximize is None:
        if not any(declared):
            return contents
        maximised = listing([name for name, up in zip(names, declared, strict=True) if up])
        notify(
            f"{source}: maximising {maximised}, as the tool that wrote the file does. "
            "To choose otherwise, use --maximize."
        )
        return replace(contents, maximize=tuple(map(bool, declared)))
    wanted = np.broadcast_to(options.maximize, len(declared)).tolist()
    differs = [own not in (None, up) for own, up in zip(declared, wanted, strict=True)]
    contents = replace(contents, maximize=options.maximize)
    if not any(differs):
        return contents
    axis = differs.index(True)
    theirs, ours = ("maximises", "minimise") if declared[axis] else ("minimises", "maximise")
    conflict = f"{source} comes from a tool that {theirs} {names[axis][:40]}"
    if options.other_direction == "ask":
        raise InputError(f"{conflict}, but the files before it {ours}. Settle it with --maximize.")
    if options.other_direction == "refuse":
        raise InputError(
            f"{conflict}, but the archive {ours}s, and would keep the worst rows. Use an archive "
            "with the file's directions (see --maximize), or give --negate to change the values' "
            "signs, or --ignore-directions to take them as they are."
        )
    negated = listing([name for name, other in zip(names, differs, strict=True) if other])
    notify(f"{source}: negating {negated}.")
    return replace(contents, parts=(partial(_negated, part, differs) for part in contents.parts))


def _negated(part: Part, axes: list[bool]) -> Chunk:
    chunk = part()
    return replace(chunk, points=flip(chunk.points, axes))
