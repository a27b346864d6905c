"""Whole-set mathematics on clean input.

Points are finite and minimised, in a C-contiguous float64 array of shape (n, d) that may be
empty or read-only and is never changed. Callers validate; nothing here does.
"""
