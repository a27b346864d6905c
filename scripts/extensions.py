"""Declares and builds the compiled extensions. pyproject.toml hands both commands to setuptools.

All are optional: without a compiler the package installs and runs on its plain Python code.
"""

import copy
import os
import subprocess
import sys
from pathlib import Path

from setuptools import Extension
from setuptools.command.build import build
from setuptools.command.build_ext import build_ext

# Each has a kernel.pyx. The slowest to compile come first, so that the others fill in beside them.
PACKAGES = ("engines.local", "geometry.native", "engines.sampled", "geometry.region")
COMPILER_FLAGS = (
    "-std=c++11",
    "-O3",
    "-ffp-contract=off",  # A fused multiply-add would change the compensated sums.
    "-fvisibility=hidden",
    "-pthread",
    "-g0",  # Python's own flags ask for debug information, which takes a third of the time.
)


def kernel_of(package: str) -> Extension:
    folder = f"hvarchive/{package.replace('.', '/')}"
    return Extension(
        f"hvarchive.{package}.kernel",
        sources=[f"{folder}/kernel.pyx"],
        include_dirs=[folder],
        language="c++",
        extra_compile_args=list(COMPILER_FLAGS),
        extra_link_args=["-pthread"],
        optional=True,
    )


class Build(build):
    """Every other command takes its folders from this one, so they all see the extensions."""

    def initialize_options(self) -> None:
        super().initialize_options()
        self.distribution.ext_modules = [kernel_of(package) for package in PACKAGES]


class BuildExtensions(build_ext):
    """Builds the extensions side by side."""

    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()

    def build_extension(self, extension: Extension) -> None:
        # Cython gets a process of its own, since it cannot run on several threads.
        translated = Path(self.build_temp, f"{extension.name}.cpp")
        translated.parent.mkdir(parents=True, exist_ok=True)
        command = [sys.executable, "-m", "cython", "--cplus", "--output-file", translated]
        subprocess.run([*command, *extension.sources], check=True)
        in_cpp = copy.copy(extension)
        in_cpp.sources = [str(translated)]
        super().build_extension(in_cpp)

    def get_source_files(self) -> list[str]:
        """Put this file in the sdist too, which cannot be built without it."""
        return [*super().get_source_files(), "scripts/extensions.py"]
