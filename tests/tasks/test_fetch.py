import gzip
import hashlib
import threading
from dataclasses import replace
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from zocheck.errors import InputError
from zocheck.tasks.fetch import RemoteFile, fetch

CONTENT = b"+1 1:1\n-1 2:1\n"


@pytest.fixture
def remote(tmp_path, monkeypatch):
    """A file on a loopback server, with an empty data folder and cache."""
    for folder in ("site", "data", "cache"):
        (tmp_path / folder).mkdir()
    (tmp_path / "site" / "set").write_bytes(CONTENT)
    monkeypatch.setenv("ZOCHECK_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("ZOCHECK_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("ZOCHECK_OFFLINE", raising=False)
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path / "site")) as site:
        threading.Thread(target=site.serve_forever, args=(0.01,), daemon=True).start()
        yield RemoteFile(
            "set", f"http://127.0.0.1:{site.server_port}/set", hashlib.sha256(CONTENT).hexdigest()
        )
        site.shutdown()


def test_a_download_is_kept(remote, tmp_path):
    assert fetch(remote).read_bytes() == CONTENT
    (tmp_path / "site" / "set").unlink()
    assert fetch(remote) == tmp_path / "cache" / "set"


def test_the_data_folder_comes_first(remote, tmp_path):
    (tmp_path / "data" / "set").write_bytes(CONTENT)
    assert fetch(remote) == tmp_path / "data" / "set"
    assert not list((tmp_path / "cache").iterdir())


def test_a_wrong_download_leaves_nothing_behind(remote, tmp_path):
    (tmp_path / "site" / "set").write_bytes(b"<html>Sign in</html>")
    with pytest.raises(InputError, match="does not have the SHA-256"):
        fetch(remote)
    assert not list((tmp_path / "cache").iterdir())


def test_a_wrong_local_copy_is_reported_and_left_alone(remote, tmp_path):
    (tmp_path / "data" / "set").write_bytes(b"mine")
    with pytest.raises(InputError, match="not the published file"):
        fetch(remote)
    assert (tmp_path / "data" / "set").read_bytes() == b"mine"


def test_a_failed_download_says_which_file_to_put_where(remote, tmp_path):
    (tmp_path / "site" / "set").unlink()
    with pytest.raises(InputError, match="HTTP 404") as caught:
        fetch(remote)
    assert f"Get {remote.url} and save it as {tmp_path / 'data' / 'set'}" in str(caught.value)


def test_offline_nothing_is_downloaded(remote, monkeypatch):
    monkeypatch.setenv("ZOCHECK_OFFLINE", "1")
    monkeypatch.delenv("ZOCHECK_DATA")
    with pytest.raises(InputError, match="save it as set in a folder, and set ZOCHECK_DATA"):
        fetch(remote)


def test_gunzip_checks_the_unpacked_bytes(remote, tmp_path):
    with pytest.raises(InputError, match="SHA-256"):
        fetch(replace(remote, gunzip=True))
    (tmp_path / "site" / "set").write_bytes(gzip.compress(CONTENT))
    assert gzip.decompress(fetch(replace(remote, gunzip=True)).read_bytes()) == CONTENT
