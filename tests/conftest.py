import pytest
from hypothesis import HealthCheck, settings

from hvarchive.geometry import compiled

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(params=["compiled", "readable"])
def either_code(request, monkeypatch):
    """Run a test on the compiled kernels, and again as if there had been no compiler."""
    assert compiled.AVAILABLE, "the kernels are missing: install GCC or Clang, and reinstall"
    if request.param == "readable":
        monkeypatch.setattr(compiled, "AVAILABLE", False)
        monkeypatch.delattr(compiled, "kernel")
        monkeypatch.delattr(compiled, "region_kernel")
