"""What a replay takes from the log that a client reads."""

from hvarchive.archive.replay import Entries, entries_to_replay
from hvarchive.archive.results import Members
from hvarchive.client.results import Evaluations, Status


def entries_of(
    page: Evaluations, members: Members | None = None, start: int = 0, is_whole: bool = False
) -> Entries:
    """Take a page that was read from the id `start` on, and the members if the log is partial.

    Unless the page `is_whole`, the members after its end are left for the next.
    """
    is_excluded = (page.outcomes == "retracted") | (page.outcomes == "removed")
    logged = Entries(page.ids, page.points, page.violations)
    end = None if is_whole else page.ids.max(initial=start - 1) + 1
    return entries_to_replay(logged, is_excluded, members, start, end)


def dropped_count(status: Status) -> int:
    return status.log["dropped"] if status.log else 0


def basis_of(status: Status) -> tuple[object, ...]:
    """While this stays the same, the log only grows, and what was read from it still holds."""
    return status.uid, status.stretch, status.log_revision, status.objectives
