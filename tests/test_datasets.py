import errno
import gzip
import http.server
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import cccg
from cccg.datasets import download, fetch, load
from cccg.formats import limits
from tests.formats.writers import MARKET, SMALL, archive
from tests.support import run_python

INDEX = "4\n01-Jan-2020 00:00:00\n" + "".join(
    f"{name},{n},{n},10,1,0,1,1,1,1,test problem,10\n"
    for name, n in (("G,m", 4), ("G,twin", 4), ("H,twin", 4), ("G,wrong", 5))
)
GOOD = archive({"../evil.mtx": "x", "m/m_b.mtx": "x", "m/m.mtx": MARKET})
PATH = "/MM/G/m.tar.gz"


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requested.append(self.path)
        replies = self.server.replies.get(self.path, [{"body": b"\n<!DOCTYPE html><html>"}])
        reply = replies.pop(0) if len(replies) > 1 else replies[0]
        time.sleep(reply.get("delay", 0))
        self.send_response(reply.get("status", 200))
        if "location" in reply:
            self.send_header("Location", reply["location"])
        if length := reply.get("length", len(reply.get("body", b""))):
            self.send_header("Content-Length", str(length))
        self.end_headers()
        self.wfile.write(reply.get("body", b""))

    def log_message(self, *args):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requested, server.cache = [], tmp_path / "cache"
        server.replies = {"/files/ssstats.csv": [{"body": INDEX.encode()}], PATH: [{"body": GOOD}]}
        monkeypatch.setenv("CCCG_MIRROR", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("CCCG_CACHE", str(server.cache))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("CCCG_OFFLINE")
        monkeypatch.delenv("CCCG_DATA", raising=False)
        monkeypatch.setattr(download, "FIRST_PAUSE", 0)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def kept_files(server):
    return {
        path.name
        for path in server.cache.parent.rglob("*")
        if path.is_file() and path.suffix != ".lock"
    }


def test_follows_a_redirect_and_then_uses_the_cache(server, monkeypatch):
    server.replies |= {
        PATH: [{"status": 301, "location": "/elsewhere"}],
        "/elsewhere": [{"body": GOOD}],
    }
    assert np.array_equal(load("m").toarray(), SMALL)
    assert kept_files(server) == {"ssstats.csv", "m.mtx.gz"}
    monkeypatch.setenv("CCCG_OFFLINE", "1")
    assert fetch("G/m") == fetch("m")
    assert len(server.requested) == 3


@pytest.mark.parametrize(
    "first",
    [{"status": 503}, {"body": GOOD[:50], "length": len(GOOD)}, {"delay": 1, "body": b"late"}],
)
def test_retries(server, first):
    server.replies[PATH].insert(0, first)
    assert load("m", timeout=0.5).shape == (4, 4)


@pytest.mark.parametrize(
    ("reply", "message", "attempts"),
    [
        ({"status": 302, "location": "/home"}, "HTML page", 1),
        ({"status": 500}, "HTTP 500", 3),
        ({"status": 404}, "HTTP 404", 1),
        ({"body": GOOD[:50], "length": len(GOOD)}, "truncated", 3),
        ({"body": GOOD[:-6], "length": 0}, "damaged or truncated", 1),
        ({"body": b"x", "length": 10**12}, "size limit", 1),
        ({"body": GOOD * 100, "length": 0}, "size limit", 1),
        ({"body": archive({"m/other.mtx": MARKET})}, "does not hold m/m.mtx", 1),
        (
            {"body": archive({"m/m.mtx": MARKET.replace("4 4 7", "9 9 7")})},
            "the index says 4 × 4",
            1,
        ),
    ],
)
def test_a_bad_download_leaves_nothing_behind(server, reply, message, attempts):
    server.replies[PATH] = [reply]
    with pytest.raises(cccg.DatasetError, match=message):
        load("m", max_bytes=10_000)
    assert server.requested.count(PATH) == attempts
    assert kept_files(server) == {"ssstats.csv"}


@pytest.mark.parametrize("other_is_first", [True, False])
def test_only_the_matrix_counts_against_the_limit(server, other_is_first, monkeypatch):
    monkeypatch.setattr(limits, "FREE_EXPANSION", 2**20)
    members = [("m/m_coord.mtx", "0\n" * 2**24), ("m/m.mtx", MARKET)]
    whole = archive(dict(members if other_is_first else members[::-1]))
    server.replies[PATH] = [{"body": whole[:-8] + bytes(8)}, {"body": whole}]
    with pytest.raises(cccg.DatasetError, match="damaged"):
        load("m")
    assert np.array_equal(load("m").toarray(), SMALL)


def test_a_matrix_beyond_the_limit_is_refused(server):
    server.replies[PATH] = [{"body": archive({"m/m.mtx": MARKET + " " * 2**25})}]
    with pytest.raises(cccg.DatasetError, match="expands beyond the size limit"):
        load("m")


def test_names(server):
    server.replies["/MM/H/twin.tar.gz"] = [{"body": archive({"twin/twin.mtx": MARKET})}]
    assert load("H/twin").shape == (4, 4)
    for name, message in (
        ("twin", "G/twin or H/twin"),
        ("wrung", "did you mean 'wrong'"),
        ("H/m", "G/m"),
        ("../../m", "not a matrix name"),
    ):
        with pytest.raises(cccg.DatasetError, match=message):
            load(name)


def test_two_processes_download_once(server):
    server.replies[PATH][0]["delay"] = 0.5
    with ThreadPoolExecutor(2) as pool:
        printed = list(
            pool.map(run_python, ["import cccg; print(cccg.datasets.load('m').nnz)"] * 2)
        )
    assert printed == ["10\n"] * 2
    assert server.requested.count(PATH) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="needs fcntl")
def test_a_download_where_there_is_no_flock(server, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", refuse)
    assert load("m").nnz == 10


def test_offline_says_where_to_put_the_file(server, monkeypatch, tmp_path):
    monkeypatch.setenv("CCCG_OFFLINE", "1")
    monkeypatch.setenv("CCCG_DATA", str(tmp_path))
    with pytest.raises(cccg.DatasetError, match=r"Put m\.mtx.*CCCG_DATA"):
        load("G/m")
    (tmp_path / "m.tar.gz").write_bytes(GOOD)
    assert load("G/m").nnz == 10
    assert server.requested == []


@pytest.fixture
def data(monkeypatch, tmp_path):
    (folder := tmp_path / "data").mkdir()
    monkeypatch.setenv("CCCG_DATA", str(folder))
    return folder


def labelled(name):
    return MARKET.replace("\n", f"\n%---\n% name: {name}\n", 1)


@pytest.mark.parametrize(
    ("file", "content"),
    [
        ("twin.mtx", labelled("G/twin").encode()),
        ("twin.mtx.gz", gzip.compress(labelled("G/twin").encode(), mtime=0)),
        ("twin/twin.mtx", labelled("G/twin").encode()),
        ("twin.tar.gz", archive({"twin/twin.mtx": labelled("G/twin")})),
        ("twin.rb", b"G/twin; 1995; A. Author; ed: B. Editor"),
        ("twin.tgz", archive({"twin/twin.rb": "G/twin; 1995; A. Author; ed: B. Editor"})),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_of_another_group_is_passed_over(file, content, server, data, monkeypatch):
    (data / file).parent.mkdir(exist_ok=True)
    (data / file).write_bytes(content)
    monkeypatch.setenv("CCCG_OFFLINE", "1")
    assert fetch("G/twin") == fetch("twin") == data / file
    with pytest.raises(cccg.DatasetError, match="'H/twin' is not on this machine"):
        fetch("H/twin")
    monkeypatch.delenv("CCCG_OFFLINE")
    server.replies["/MM/H/twin.tar.gz"] = [{"body": archive({"twin/twin.mtx": MARKET})}]
    assert fetch("H/twin") == server.cache / "H" / "twin.mtx.gz"


def test_a_file_that_could_be_of_either_group_warns(server, data):
    fetch("m")
    for name in ("twin.mtx", "m.mtx"):
        (data / name).write_text(MARKET)
    assert fetch("G/m") == data / "m.mtx"
    with pytest.warns(cccg.FormatWarning, match="may be G/twin"):
        assert fetch("H/twin") == data / "twin.mtx"


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("data/Ab_1.mtx", "aB_1"),
        ("data/Ab_1.mtx", "hb/AB_1"),
        ("data/Ab_1/Ab_1.mtx", "ab_1"),
        ("data/HB/Ab_1.mtx", "hb/Ab_1"),
        ("data/HB/Ab_1/Ab_1.mtx", "hb/ab_1"),
        ("cache/HB/Ab_1.mtx.gz", "ab_1"),
        ("cache/HB/Ab_1.mtx.gz", "Hb/AB_1"),
    ],
)
def test_letter_case_offline(file, name, data, tmp_path, monkeypatch):
    monkeypatch.setenv("CCCG_CACHE", str(tmp_path / "cache"))
    (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
    for each in (file, "data/ab_10.mtx"):
        (tmp_path / each).touch()
    assert fetch(name).samefile(tmp_path / file)


def test_letter_case_where_the_index_is_known(server, data, monkeypatch):
    (data / "m.mtx").write_text(MARKET)
    assert fetch("M").samefile(data / "m.mtx")
    assert PATH not in server.requested
    (data / "m.mtx").unlink()
    assert fetch("m").samefile(fetch("M"))
    (server.cache / "ssstats.csv").write_text(INDEX + "H,Wrong,4,4,10,1,0,1,1,1,1,test,10\n")
    (server.cache / "G" / "wrong.mtx.gz").touch()
    monkeypatch.setenv("CCCG_OFFLINE", "1")
    assert fetch("g/WRONG").samefile(server.cache / "G" / "wrong.mtx.gz")
    for name, message in (("H/Wrong", "not on this machine"), ("WRONG", "G/wrong or H/Wrong")):
        with pytest.raises(cccg.DatasetError, match=message):
            fetch(name)
