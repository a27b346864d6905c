import pytest

from tests.support.point_files import read_all, save


@pytest.fixture
def read(tmp_path):
    """Save text or bytes, and read the file whole."""
    return lambda content, name="points", **options: read_all(
        save(tmp_path, content, name), **options
    )
