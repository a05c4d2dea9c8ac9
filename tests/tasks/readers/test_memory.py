import gzip
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from zocheck.errors import InputError
from zocheck.tasks.datasets import load_dataset
from zocheck.tasks.readers import files, memory

ROWS = b"1.5,2.5,0\n3.5,4.5,1\n"
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="the address space is read from /proc")


@contextmanager
def spare_address_space(size):
    """What ``ulimit -v`` does, with `size` bytes left."""
    import resource

    before = resource.getrlimit(resource.RLIMIT_AS)
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)


@linux_only
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_under_a_limit_a_small_file_is_read_and_a_large_one_is_refused_unparsed(read, pack):
    small, large = pack(ROWS * 2), pack(ROWS * 500_000)
    with spare_address_space(200 * 10**6):
        assert read(small, label=3).n == 4
        with pytest.raises(InputError, match=r"too large: reading it takes over .* Take a sample"):
            read(large)


def test_the_limit_holds_as_stored_and_unpacked(read, monkeypatch):
    monkeypatch.setattr(memory, "MAX_BYTES", 1000)
    assert read(ROWS * 50, label=3).n == 100
    for content in (ROWS * 51, gzip.compress(ROWS * 51)):
        with pytest.raises(InputError, match=r"limit of 1,000 bytes .* npz file"):
            read(content)


def test_running_out_all_the_same_gives_the_advice(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "read_table", lambda *_: bytearray(2**62))
    (tmp_path / "set").write_bytes(ROWS)
    with pytest.raises(InputError, match=r"memory ran out .* Take a sample"):
        load_dataset(tmp_path / "set")
