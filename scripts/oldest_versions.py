"""Prints the oldest release that a pyproject.toml allows of each library, as pip requirements.

It covers the build, the package and the extras for users. Part of scripts/check-package.
"""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.version import Version

DEVELOPMENT_EXTRAS = {"benchmark", "lint", "test", "test-core"}


def requirements(pyproject):
    project = pyproject["project"]
    lines = pyproject["build-system"]["requires"] + project["dependencies"]
    for extra, listed in project["optional-dependencies"].items():
        if extra not in DEVELOPMENT_EXTRAS:
            lines += listed
    return [each for each in map(Requirement, dict.fromkeys(lines)) if each.name != project["name"]]


def oldest_release(requirement):
    """Ask pip, since a bound such as 77 need not be a release itself."""
    if not any(bound.operator in (">=", ">", "~=", "==") for bound in requirement.specifier):
        sys.exit(f"{requirement} has no lower bound. Give it one in pyproject.toml.")
    command = [sys.executable, "-m", "pip", "index", "versions", requirement.name]
    answer = subprocess.run(command, capture_output=True, text=True)
    listed = re.search(r"^Available versions: (.*)", answer.stdout, re.MULTILINE)
    allowed = list(requirement.specifier.filter(listed[1].split(", "))) if listed else []
    if not allowed:
        sys.exit(f"pip finds no release that meets {requirement}.\n{answer.stderr}")
    return min(allowed, key=Version)


if __name__ == "__main__":
    for requirement in requirements(tomllib.loads(Path(sys.argv[1]).read_text())):
        print(f"{requirement.name}=={oldest_release(requirement)}")
