"""Studies of version 0.1.0, which kept their definition as the member of a second archive."""

from collections.abc import Mapping
from typing import Any

from hvarchive.daemon.state.durable import DurableArchive
from hvarchive.protocol.payloads import unpack_payload

SUFFIX = ".study"
UPGRADE = (
    "this daemon keeps a study with its archive, and has no second one. If this is a run of an "
    "older `hvarchive optimize`, upgrade hvarchive on its machine, and run the same line again."
)

_NAMES = ["bookkeeping"]


def study_of(name: str, settings: Mapping[str, Any]) -> str | None:
    """Return the name of the study's own archive, if this is its second one."""
    is_second = name.endswith(SUFFIX) and settings.get("names") == _NAMES
    return name.removesuffix(SUFFIX) if is_second else None


def take_over(durable: DurableArchive, second: DurableArchive) -> None:
    """That version left the results outside a narrowed range on the front, so none is judged."""
    members = second.archive.members()
    if len(members) and members.points[0, 0] < 0:
        durable.study.define(unpack_payload(members.payloads[0]), is_judged=False)
        durable.study.note(runs_begun=second.archive.state.tally.next_id)
