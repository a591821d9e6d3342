import pytest

from qikpp_native.io._dataset import ReadOptions
from qikpp_native.io._read import read


@pytest.fixture
def read_file():
    return lambda path, **options: read(str(path), ReadOptions(**options))


@pytest.fixture
def read_bytes(tmp_path, read_file):
    """Save text or bytes under a name, and read the file."""

    def save_and_read(content, name="data.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_file(path, **options)

    return save_and_read
