"""Downloads from a loopback server that fails as it is told."""

import random
import re
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from zocheck.tasks import download as downloading
from zocheck.tasks.download import DownloadFailed, download

CONTENT = random.Random(0).randbytes(3 * 2**20)
PIECE = 2**18


class Handler(BaseHTTPRequestHandler):
    """Each request takes the next step of the server's script; after the last, all goes well."""

    def do_GET(self):
        step = self.server.script.pop(0) if self.server.script else "whole"
        start = int(self.headers.get("Range", "bytes=0-")[6:-1])
        self.server.starts.append(start)
        if step == "hang up":
            return
        start = 0 if step == "no ranges" else start
        status = step if isinstance(step, int) else 416 if start >= len(CONTENT) else 206 if start else 200
        body = CONTENT[start:] if status < 300 else b""
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        if status == 429:
            self.send_header("Retry-After", "7")
        self.end_headers()
        self.wfile.write(body[:PIECE] if step == "cut" else body)

    def log_message(self, *_):
        pass


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.starts, server.pauses = [], []
        monkeypatch.setattr(downloading, "time", SimpleNamespace(sleep=server.pauses.append))

        def get(*script):
            server.script, url = list(script), f"http://127.0.0.1:{server.server_port}/set"
            download(url, tmp_path / "set", lambda path: path.read_bytes() == CONTENT)
            assert [path.name for path in tmp_path.iterdir()] == ["set"]
            return (tmp_path / "set").read_bytes()

        server.get = get
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize(
    ("script", "starts"),
    [
        ([503], [0, 0]),
        ([503, "hang up", 502], [0] * 4),
        (["cut", 503], [0, PIECE, PIECE]),
        (["cut"] * 6, [k * PIECE for k in range(7)]),
        (["cut", "no ranges"], [0, PIECE]),
    ],
)
def test_a_download_goes_on_where_it_stopped(site, script, starts):
    assert site.get(*script) == CONTENT
    assert site.starts == starts


def test_pauses_grow_and_heed_the_server(site):
    site.get(503, 503, 429)
    assert site.pauses == [0.5, 2, 7]


def test_a_refusal_is_not_tried_again(site):
    with pytest.raises(DownloadFailed, match="HTTP 403"):
        site.get(403)
    assert site.starts == [0]


def test_the_next_run_uses_the_bytes_of_one_that_gave_up(site, tmp_path):
    with pytest.raises(DownloadFailed, match=r"HTTP 503\) 4 times; the next run goes on from byte 262,144"):
        site.get("cut", 503, 503, 503)
    assert not (tmp_path / "set").exists()
    assert site.get() == CONTENT
    assert site.starts[-1] == PIECE


@pytest.mark.parametrize("kept", [b"of another file", CONTENT, CONTENT + b"!"], ids=len)
def test_kept_bytes_are_not_trusted(site, tmp_path, kept):
    (tmp_path / "set.part").write_bytes(kept)
    assert site.get() == CONTENT


def test_progress_goes_to_stderr_and_spans_a_cut(site, capsys):
    site.get("cut")
    out, err = capsys.readouterr()
    assert out == ""
    assert re.findall(r"([\d.]+) of 3.1 MB", err) == ["1.0", "2.0", "3.0", "3.1"]
    assert err.endswith("(100%)\n")
