"""Engines take clean, minimised points through dominance, contribution and eviction."""
