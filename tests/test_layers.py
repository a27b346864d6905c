"""The compiled code keeps to the layers too. `lint-imports` sees only Python's imports."""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PACKAGE = ROOT / "hvarchive"
INCLUDE = re.compile(r'^\s*(?:#\s*include|include|cdef extern from) "(\.\./[^"]+)"', re.MULTILINE)


def test_no_source_includes_a_file_of_a_higher_layer():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    layers = settings["tool"]["importlinter"]["contracts"][0]["layers"]
    depth = {name: at for at, layer in enumerate(layers) for name in layer.split(" : ")}

    def depth_of(path):
        return depth[path.resolve().relative_to(PACKAGE).parts[0]]

    includes = [
        (source, source.parent / name)
        for pattern in ("*.h", "*.pyx", "*.pxi")
        for source in PACKAGE.rglob(pattern)
        for name in INCLUDE.findall(source.read_text())
    ]
    assert includes
    assert [pair for pair in includes if depth_of(pair[1]) < depth_of(pair[0])] == []
