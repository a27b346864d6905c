"""Cost and memory against capacity, with three objectives on the `advancing` stream."""

import multiprocessing

import numpy as np
import psutil

from hvarchive import Archive
from scripts.benchmarks import workloads
from scripts.benchmarks.report import duration, figure, require

CAPACITIES = (100, 1_000, 10_000, 100_000, 1_000_000)
LARGEST_FOR_PEERS = 100_000
GROWTH_GOAL = 3
BYTES_GOAL = 1024


def run(report):
    report.table(
        "Growth", "Capacity", "A candidate", "Against a tenth the capacity", "Bytes a member"
    )
    costs = {"hvarchive": {}, "moocore loop": {}, "pygmo loop": {}}
    previous = None
    for capacity in CAPACITIES:
        points = _stream(capacity)
        cost = workloads.cost_per_candidate(points, capacity, rounds=3 if capacity < 1e6 else 1)
        costs["hvarchive"][capacity] = cost
        if report.plot_path and capacity <= LARGEST_FOR_PEERS:
            for name in ("moocore", "pygmo"):
                least = getattr(workloads, f"least_by_{name}")
                costs[f"{name} loop"][capacity] = workloads.peer_cost(points, capacity, least)
        growth = "" if previous is None else report.at_most(cost / previous, GROWTH_GOAL)
        memory = ""
        if capacity >= 100_000:  # Below that, the process's own noise is as large.
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                memory = report.at_most(pool.apply(_bytes_per_member, [capacity]), BYTES_GOAL, "")
        report.row(f"{capacity:,}", duration(cost), growth, memory)
        previous = cost
    if report.plot_path:
        _plot(costs, report.plot_path)


def _stream(capacity):
    return workloads.stream("advancing", capacity + max(2 * capacity, 20_000), 3, capacity)


def _bytes_per_member(capacity):
    points, process = _stream(capacity), psutil.Process()
    archive = Archive([workloads.REFERENCE] * 3, capacity)
    before = process.memory_info().rss
    for part in np.array_split(points, 400):
        archive.add_many(part)
    require(len(archive) > 0.9 * capacity, "the archive did not fill")
    return (process.memory_info().rss - before) / len(archive)


def _plot(costs, path):
    from matplotlib.figure import Figure

    drawing = Figure(figsize=(6.4, 3.8), dpi=110, layout="constrained")
    axes = drawing.subplots()
    styles = (("#0072b2", "o"), ("#e69f00", "s"), ("#009e73", "^"))
    for (name, by_capacity), (colour, marker) in zip(costs.items(), styles, strict=True):
        micros = [1e6 * cost for cost in by_capacity.values()]
        axes.loglog(list(by_capacity), micros, color=colour, marker=marker, label=name)
    axes.set(xlabel="Capacity", ylabel="µs a candidate", title="Three objectives, advancing stream")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(lambda value, _: figure(value))
    axes.grid(alpha=0.3)
    axes.legend()
    drawing.savefig(path)
