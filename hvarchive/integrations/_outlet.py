"""What `_destination` was called before 0.3.0, for the callbacks in older pickles."""

from typing import Any

from hvarchive.integrations._destination import Axes
from hvarchive.integrations._destination import Destination as Outlet

__all__ = ["Axes", "Outlet", "renamed"]


def renamed(state: dict[str, Any]) -> dict[str, Any]:
    """Return a pickled object's attributes under their present names."""
    return {name.replace("outlet", "destination"): value for name, value in state.items()}
