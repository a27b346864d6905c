"""Where in the stream a user had the reference derived again, so that a rebuild can repeat it."""

from typing import Any, NamedTuple

from hvarchive.archive.declaration import FOLLOW, is_derived
from hvarchive.archive.tally import Tally
from hvarchive.daemon.state.history import History
from hvarchive.store.journal import Records

MAX_DERIVATIONS = 100
DERIVATIONS_RECORD = "derivations"


class Derivation(NamedTuple):
    """A request just before the evaluation `at_id`, and the `reference` setting until then."""

    at_id: int
    until_then: Any


def with_request(known: list[Derivation], at_id: int, old: Any, new: Any) -> list[Derivation]:
    """A given reference counts as if it had held from the start, so it ends the list."""
    return [*known, Derivation(at_id, old)][-MAX_DERIVATIONS:] if is_derived(new) else []


def read_derivations(
    stored: Records, reference: Any, tally: Tally, history: History
) -> list[Derivation]:
    if DERIVATIONS_RECORD in stored:
        return list(map(Derivation._make, stored[DERIVATIONS_RECORD]))
    if reference != FOLLOW or not tally.is_rederived:
        return []
    # The second release kept no list. Under "follow", its request began the present stretch.
    samples = history.to_wire()
    received_then = samples["evaluations"][samples["stretch"].index(tally.stretch)]
    return [Derivation(tally.next_id - (sum(tally.counts) - received_then), FOLLOW)]
