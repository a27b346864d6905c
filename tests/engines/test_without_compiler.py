import subprocess
import sys

PROGRAM = """
import sys
sys.modules["hvarchive.engines.local.kernel"] = None
sys.modules["hvarchive.engines.sampled.kernel"] = None
sys.modules["hvarchive.geometry.native.kernel"] = None
sys.modules["hvarchive.geometry.region.kernel"] = None
from hvarchive import Archive, InputError, contributions, hypervolume, nondominated

points = [[1, 2, 3], [3, 2, 1], [2, 3, 2], [1, 1, 1]]
for _ in range(2):
    archive = Archive([0, 0, 0], 3, maximize=True)
    archive.add_many(points)
print(archive.status().engine, archive.hypervolume, hypervolume(points, [0, 0, 0], True))
print(contributions(points, [0, 0, 0], True).tolist(), nondominated(points, True).tolist())
archive = Archive([2] * 9)
archive.add([1] * 9)
print(archive.status().engine, archive.hypervolume)
try:
    Archive(engine="local")
except InputError as error:
    print(error)
"""


def test_everything_runs_on_sweep_and_says_so_once():
    run = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    volumes, whole_set, estimate, refusal = run.stdout.splitlines()
    assert volumes == "sweep 16.0 16.0"
    assert whole_set == "[2.0, 2.0, 6.0, 0.0] [True, True, True, False]"
    assert estimate == "sampled 1.0"
    assert "Install GCC or Clang" in refusal
    assert run.stderr.count("without its compiled engine") == 1
