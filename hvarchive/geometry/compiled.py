"""The compiled sweep, if it was built. Use `kernel` only when `AVAILABLE` is true."""

from importlib.machinery import ExtensionFileLoader
from importlib.util import find_spec

__all__ = ["AVAILABLE", "kernel"]

# The source is a Python file too, so a plain import would find it where nothing was compiled.
_spec = find_spec("hvarchive.geometry._compiled_sweep")
AVAILABLE = _spec is not None and isinstance(_spec.loader, ExtensionFileLoader)
if AVAILABLE:
    try:
        from hvarchive.geometry import _compiled_sweep as kernel
    except ImportError:  # Built for another system.
        AVAILABLE = False
