"""The engine for many objectives, where exact volume costs exponential time.

Sets of points are held as columns here: one row per objective.
"""

from hvarchive.engines.sampled.engine import SampledEngine

__all__ = ["SampledEngine"]
