"""A comparison in words and cells, for the terminal and the report alike."""

from collections.abc import Iterator
from dataclasses import asdict, astuple
from typing import Any, NamedTuple

from hvarchive.comparison.measuring import Comparison
from hvarchive.comparison.statistics import SIGNIFICANCE, GroupFigures, RankTest

_LEAST_DIGITS, _MOST_DIGITS = 6, 17


class TextTable(NamedTuple):
    """The first row holds the headings."""

    title: str
    rows: list[list[str]]


def tables(comparison: Comparison) -> Iterator[TextTable]:
    for standings in comparison.standings:
        if standings.evaluations:
            when = f"after {standings.evaluations:,} evaluations, the length of the shortest run"
        elif comparison.budget:
            when = f"after at most {comparison.budget:,} evaluations"
        else:
            when = "at the end of each run"
        yield TextTable(f"Hypervolume {when}", _figure_rows(standings.groups))
        if tests := standings.tests:
            title = f"Mann-Whitney U test, two-sided, at the level {SIGNIFICANCE}"
            yield TextTable(
                title + (", with Holm's correction" if tests[1:] else ""), _test_rows(tests)
            )


def as_document(comparison: Comparison) -> dict[str, Any]:
    """Return all the figures with every digit, for JSON."""
    final, *common = map(asdict, comparison.standings)
    return {
        "names": comparison.names,
        "maximize": list(comparison.maximize),
        "reference": comparison.reference,
        "is_estimate": comparison.is_estimate,
        "groups": final["groups"],
        "tests": final["tests"],
        "at_shortest_run": common[0] if common else None,
        "runs": [
            {
                "group": group,
                "run": each.run.name,
                "evaluations": each.run.length,
                "hypervolume": each.hypervolume,
            }
            for group, runs in comparison.groups.items()
            for each in runs
        ],
        "notes": list(comparison.notes()),
    }


def _figure_rows(groups: list[GroupFigures]) -> list[list[str]]:
    # Under a distant reference, the first digits are the same for all.
    medians = {each.median for each in groups}
    digits = next(
        count
        for count in range(_LEAST_DIGITS, _MOST_DIGITS + 1)
        if len({f"{median:.{count}g}" for median in medians}) == len(medians)
    )
    rows = [["group", "runs", "median", "lower quartile", "upper quartile", "worst", "best"]]
    for group, runs, worst, lower, median, upper, best in map(astuple, groups):
        values = (median, lower, upper, worst, best)
        rows.append([group, str(runs), *(f"{value:.{digits}g}" for value in values)])
    return rows


def _test_rows(tests: list[RankTest]) -> list[list[str]]:
    adjusted = ["adjusted p"] if tests[1:] else []
    rows = [["first", "second", "first wins", "p", *adjusted, "finding"]]
    for test in tests:
        finding = "no difference shown" if test.has_enough_runs else "too few runs to tell"
        finding = finding if test.better is None else f"{test.better} is better"
        p_values = [f"{p:.3g}" for p in (test.p, test.adjusted_p)[: 1 + len(adjusted)]]
        rows.append([test.first, test.second, f"{test.first_wins:.0%}", *p_values, finding])
    return rows
