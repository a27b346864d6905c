"""Measure hvarchive beside its peers. Use a quiet machine. Exits with 1 if a goal is missed."""

import argparse
import os
import platform
import sys
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from scripts.benchmarks.report import Report

PARTS = (
    "peers",
    "sets",
    "growth",
    "shapes",
    "single",
    "daemon",
    "storages",
    "log",
    "many",
    "quality",
    "default",
    "optimizers",
    "integrations",
    "optimizer",
    "study",
    "compare",
    "dashboard",
    "endurance",
)
# These take hours, and need packages of their own, so they run only when they are named.
NAMED_ONLY = ("few", "coco")
PACKAGES = ("numpy", "moocore", "pygmo", "hvwfg", "moarchiving", "pymoo", "optuna", "pyzmq")


def describe_machine() -> str:
    cpu_info = Path("/proc/cpuinfo")
    lines = cpu_info.read_text().splitlines() if cpu_info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    versions = ", ".join(f"{package} {version(package)}" for package in PACKAGES)
    return (
        f"{names[0] if names else platform.machine()}, {os.cpu_count()} cores, "
        f"{platform.system()}, Python {platform.python_version()}, {versions}"
    )


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    listed = f"{', '.join(PARTS)}, which are the default, and {', '.join(NAMED_ONLY)}"
    parser.add_argument("parts", nargs="*", metavar="PART", help=listed)
    parser.add_argument("--plot", metavar="FILE", help="where `growth` draws cost against capacity")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - {*PARTS, *NAMED_ONLY}:
        parser.error(f"there is no part {unknown.pop()!r}; choose from {listed}")
    print(describe_machine())
    report = Report(plot_path=arguments.plot)
    for part in arguments.parts or PARTS:
        import_module(f"scripts.benchmarks.{part}").run(report)
    print(f"\n{report.goals - report.missed} of {report.goals} goals met")
    return 1 if report.missed else 0


if __name__ == "__main__":
    sys.exit(main())
