"""Faults with real processes. `scripts/soak` runs these tests at full length."""

import os

import pytest


@pytest.fixture
def scale():
    """Choose between a size for the suite and one for the soak."""
    return lambda quick, soak: soak if os.environ.get("SOAK") else quick


@pytest.fixture
def tally(request):
    """Print what a test went through, for the soak to show."""

    def tally(**counts):
        words = ", ".join(f"{name.replace('_', ' ')} {count:,}" for name, count in counts.items())
        print(f"\n{request.node.name}: {words}")

    return tally
