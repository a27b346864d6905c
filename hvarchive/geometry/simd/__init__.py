"""Portable vector types in C++, which the region's kernel and the compiled engines share."""
