"""The compiled kernels, if they were built. Use them only when `AVAILABLE` is true."""

__all__ = ["AVAILABLE", "kernel", "region_kernel"]

try:
    from hvarchive.geometry.native import kernel
    from hvarchive.geometry.region import kernel as region_kernel
except ImportError:  # There was no compiler, or they were built for another system.
    AVAILABLE = False
else:
    AVAILABLE = True
