"""Exact arithmetic on integers, which is many times faster than on fractions."""

import math
from collections.abc import Iterable
from fractions import Fraction


def over_one_denominator(values: Iterable[Fraction | float]) -> tuple[list[int], int]:
    """Return the values' numerators over their least common denominator, and that denominator."""
    exact = (Fraction(value) for value in values)
    ratios = [(int(value.numerator), int(value.denominator)) for value in exact]
    common = math.lcm(*(denominator for _, denominator in ratios))
    return [numerator * (common // denominator) for numerator, denominator in ratios], common
