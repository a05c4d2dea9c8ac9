import pytest

from zocheck.tasks.datasets import load_dataset


@pytest.fixture
def read(tmp_path):
    """Load text or bytes from a file, whose name says nothing true about the format."""

    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_dataset(path, **options)

    return read
