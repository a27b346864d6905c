import numpy as np
import pytest


@pytest.fixture
def log(tmp_path):
    """A CSV file of points near a plane, with copies, gaps and constraints; and its usable rows."""
    generator = np.random.default_rng(1)
    points = generator.dirichlet([1, 1, 1], 600) + generator.random((600, 1)) / 4
    points[400:500] = points[:100]
    points[[7, 300], 1] = np.nan
    violations = (generator.random(600) < 0.1) * 1.0
    lines = [
        f"r{row},{x!r},{y!r},{z!r},{violations[row]}"
        for row, (x, y, z) in enumerate(points.tolist())
    ]
    path = tmp_path / "log.csv"
    path.write_text("\n".join(["name,a,b,c,g", *lines]))
    usable = np.flatnonzero(~np.isnan(points[:, 1]) & (violations == 0))
    return path, points, usable.tolist()
