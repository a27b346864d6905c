"""Printing figures against their goals, as Markdown tables.

Each part of the benchmark is a module with `run(report)`. It checks that the answers agree before
it reports a time. Run one as `python -m scripts.benchmarks NAME`.
"""

import math
from dataclasses import dataclass


class DisagreementError(Exception):
    """Two answers differ, so their times would mean nothing."""


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise DisagreementError(complaint)


def require_close(value: float, expected: float, tolerance: float = 1e-12) -> None:
    require(math.isclose(value, expected, rel_tol=tolerance), f"{value!r} is not {expected!r}")


def figure(value: float) -> str:
    """Three significant digits, with no exponent in the everyday range."""
    return f"{float(f'{value:.3g}'):,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def duration(seconds: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size:
            return f"{figure(seconds / size)} {unit}"
    return f"{figure(seconds * 1e9)} ns"


@dataclass
class Report:
    goals: int = 0
    missed: int = 0
    plot_path: str | None = None

    def table(self, title: str, *columns: str) -> None:
        print(f"\n### {title}\n")
        self.row(*columns)
        self.row(*["---"] * len(columns))

    def row(self, *cells: object) -> None:
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)

    def at_least(self, value: float, goal: float, unit: str = "x") -> str:
        """Count a goal, and return the cell that shows it."""
        return self._judged(value >= goal, f"{figure(value)}{unit} (≥ {goal:,})")

    def at_most(self, value: float, goal: float, unit: str = "x") -> str:
        return self._judged(value <= goal, f"{figure(value)}{unit} (≤ {goal:,})")

    def _judged(self, met: bool, cell: str) -> str:
        self.goals += 1
        self.missed += not met
        return cell if met else f"{cell} **missed**"
