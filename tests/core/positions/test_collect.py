"""`collect`, against a server of the test's own."""

import email.utils
import gzip
import signal
import subprocess
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import polars as pl
import pytest
from google.transit.gtfs_realtime_pb2 import FeedMessage
from position_logs import snapshot

from busenv import BusEnvError
from busenv.positions import FeedWarning, collect, collecting, limits
from busenv.positions.store import PARTS, read_part

KEY = "s3cret/key"


def poll(*times):
    rows = dict(vehicle_id=list("abc")[: len(times)], timestamp=[1715166000 + t for t in times])
    return snapshot(pl.DataFrame(rows | dict(latitude=45.0, longitude=-75.0, trip_id="t,1")))


def logged(folder):
    rows = pl.concat(read_part(part)[0] for part in folder.glob(PARTS))
    return sorted(rows.select("vehicle_id", pl.col("timestamp") - 1715166000).rows())


@pytest.fixture
def serve(monkeypatch):
    """Start a server that gives some replies in turn, and then the last one again and again.

    A reply is a body, a status with headers, or a function that writes it.
    """
    servers = []
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("FEED_KEY", KEY)

    def serve(*replies):
        requests = []

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                reply = replies[min(len(requests), len(replies) - 1)]
                requests.append(self)
                if callable(reply):
                    return reply(self)
                status, headers = reply if isinstance(reply, tuple) else (200, {})
                self.send_response(status)
                for pair in headers.items():
                    self.send_header(*pair)
                self.end_headers()
                return self.wfile.write(reply if isinstance(reply, bytes) else b"")

            def log_message(self, *_):
                pass

        servers.append(server := ThreadingHTTPServer(("127.0.0.1", 0), Handler))
        server.handle_error = lambda *_: None
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        return f"http://127.0.0.1:{server.server_port}/positions", requests

    yield serve
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.fixture
def pauses(monkeypatch):
    """The poller's sleeps, which only move its clock on."""
    slept = []
    clock = SimpleNamespace(time=time.time, monotonic=lambda: sum(slept), sleep=slept.append)
    monkeypatch.setattr(collecting, "time", clock)
    return slept


def test_repeats_are_left_out_and_a_log_resumes(serve, pauses, tmp_path):
    url, _ = serve(poll(0, 0), gzip.compress(poll(0, 30)), poll(0, 30, 5), poll(60, 30, 5))
    done = collect(url, tmp_path, hours=70 / 3600)
    assert (done.polls, done.reports, done.repeated, pauses) == (3, 4, 3, [30, 30])
    (part,) = tmp_path.glob(PARTS)
    assert pl.read_csv(gzip.decompress(part.read_bytes()))["trip_id"].to_list() == ["t,1"] * 4
    part.write_bytes(part.read_bytes() + b"\x1f\x8b\x08")
    assert collect(url, tmp_path, hours=40 / 3600).reports == 1
    assert logged(tmp_path) == [("a", 0), ("a", 60), ("b", 0), ("b", 30), ("c", 5)]


def test_failures_double_the_pause_and_retry_after_is_honoured(serve, pauses, tmp_path):
    later = email.utils.formatdate(time.time() + 700, usegmt=True)
    failures = [(500, {}), (404, {}), b"<html>", (503, {"Retry-After": "soon"}), (502, {})]
    busy = [(429, {"Retry-After": "900"}), (503, {"Retry-After": later})]
    url, _ = serve(*failures, poll(0), *busy, poll(30))
    with pytest.warns(FeedWarning) as caught:
        done = collect(url, tmp_path, hours=2660 / 3600)
    assert pauses[:8] == [60, 120, 240, 300, 300, 30, 900, pytest.approx(695, abs=6)]
    assert (done.failed, len(caught), done.reports) == (7, 7, 2)


def drip(handler):
    for byte in b"HTTP/1.0 200 OK\r\nX-Slow: " + b"." * 20:
        handler.wfile.write(bytes([byte]))
        time.sleep(0.02)


def trip_updates():
    message = FeedMessage(header=dict(gtfs_realtime_version="2.0"))
    message.entity.add(id="1", trip_update=dict(trip=dict(trip_id="t")))
    return message.SerializeToString()


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        ((401, {}), "401 Unauthorized.*--key-env"),
        ((404, {}), "check the URL"),
        ((500, {}), "no poll worked"),
        ((200, {"Content-Length": "99"}), "cut short"),
        (b'{"header": {}}', "but JSON"),
        (trip_updates(), "no vehicle positions"),
        (bytes(20_000), "past the limit"),
        (gzip.compress(bytes(20_000)), "past the limit"),
        (drip, "no whole reply came within 0.3 s"),
    ],
    ids=range(9),
)
def test_a_useless_feed_is_an_error_without_the_key(
    serve, command, monkeypatch, tmp_path, reply, message
):
    monkeypatch.setattr(limits, "MAX_REPLY_BYTES", 10_000)
    timeout = 0.3 if reply is drip else 20
    options = "--hours", 1e-6, "--timeout", timeout, "--key-env", "FEED_KEY", "--key-param", "key"
    status, out, error = command("collect", serve(reply)[0], "--out", "log", *options)
    assert (status, out) == (2, "")
    assert pl.Series([error]).str.contains(message).item()
    assert "s3cret" not in error
    assert not (tmp_path / "log").exists()


def test_the_key_goes_only_to_the_feeds_own_server(serve, command, tmp_path):
    other, there = serve(poll(0))
    url, here = serve((302, {"Location": "/moved"}), (302, {"Location": other}))
    once = "--hours", 1e-6, "--key-env", "FEED_KEY"
    status, *texts = command("collect", url, "--out", "a", *once, "--key-header", "x-api-key")
    assert [request.headers["x-api-key"] for request in here + there] == [KEY, KEY, None]
    texts += command("collect", f"{other}?v=2", "--out", "b", *once, "--key-param", "key")[1:]
    assert there[-1].path == "/positions?v=2&key=s3cret%2Fkey"
    for file in tmp_path.glob("*/*"):
        texts.append(
            str(gzip.decompress(file.read_bytes()) if file.suffix == ".gz" else file.read_bytes())
        )
    assert (status, len(texts), "s3cret" in "".join(texts)) == (0, 8, False)
    assert "Added 1 positions" in texts[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(url="positions.pb"), "starts with https://"),
        (dict(key_env="FEED_KEY"), "--key-header or --key-param"),
        (dict(key_env=KEY, key_param="key"), "^the variable that --key-env names is not set"),
        (dict(every=0), "--every"),
        (dict(), "holds other files"),
    ],
)
def test_bad_options_are_refused_before_any_request(serve, tmp_path, options, message):
    (tmp_path / "thesis.txt").write_text("mine")
    url, requests = serve(poll(0))
    with pytest.raises(BusEnvError, match=message):
        collect(**dict(url=url, out=tmp_path) | options)
    assert requests == []


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="sends a POSIX signal")
def test_a_kill_loses_no_finished_poll(serve, tmp_path):
    third = threading.Event()
    url, _ = serve(poll(0), poll(30), lambda handler: third.set())
    words = "collect", url, "--out", tmp_path, "--every", "0.01"
    with subprocess.Popen(
        [sys.executable, "-m", "busenv", *words], stderr=subprocess.DEVNULL
    ) as child:
        third.wait(60)
        child.kill()
    assert logged(tmp_path) == [("a", 0), ("a", 30)]
