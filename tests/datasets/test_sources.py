import hashlib
import re
import shutil
import socket
import ssl
import subprocess
import threading
import time
from dataclasses import replace
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from covlib import InputError, load_bulletin
from covlib.commands import fetch as fetch_command
from covlib.commands.main import main
from covlib.datasets import download, published_areas, sources
from covlib.datasets.sources import DataUnavailableError, Source, choose_data, fetch

CONTENT = b"day,count\n" + b"1,2\n" * 50_000
SOURCE = Source(
    "A file",
    "owner/repo",
    "abc",
    "a folder/file.csv",
    hashlib.sha256(CONTENT).hexdigest(),
    "",
    "",
    ["a chapter"],
)


class Handler(BaseHTTPRequestHandler):
    """Behaves as the first part of the path says: `503+short+good` is three requests' answers."""

    def do_GET(self):
        _, script, address = self.path.split("/", 2)
        steps = script.split("+")
        behaviour = steps[min(len(self.server.ranges), len(steps) - 1)]
        self.server.ranges.append(self.headers["Range"])
        if behaviour == "missing" or address != "owner/repo/abc/a%20folder/file.csv":
            return self.send_error(404)
        if behaviour == "silent":
            return self.server.closing.wait(10)
        if behaviour == "dropped":
            return None
        if behaviour[0].isdigit():
            status, _, pause = behaviour.partition("-")
            self.send_response(int(status))
            if pause:
                date = formatdate(time.time() + 30, usegmt=True)
                self.send_header("Retry-After", date if pause == "date" else pause)
            return self.end_headers()
        start = int((self.headers["Range"] or "bytes=0-")[6:-1]) if behaviour == "rest" else 0
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", str(len(CONTENT) - start))
        self.end_headers()
        bodies = {"good": CONTENT, "rest": CONTENT[start:], "altered": CONTENT.replace(b"2", b"3")}
        self.wfile.write(bodies.get(behaviour, CONTENT[:100_000]))
        if behaviour == "stalled":
            self.server.closing.wait(10)

    def log_message(self, *_):
        pass


@pytest.fixture
def pauses(monkeypatch):
    """The waits between tries, which are noted and not made."""
    noted = []
    monkeypatch.setattr(download, "time", SimpleNamespace(sleep=noted.append, time=time.time))
    return noted


@pytest.fixture
def httpd(tmp_path, monkeypatch, pauses):
    monkeypatch.setenv("COVLIB_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.delenv("COVLIB_MIRROR", raising=False)
    monkeypatch.setattr(sources, "PATIENCE", 2)
    monkeypatch.setattr(sources, "sources", lambda: {"bulletin": SOURCE})
    monkeypatch.setattr(sources, "_FAILING", set())
    monkeypatch.setattr(download, "_REACHED", set())
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as httpd:
        httpd.closing, httpd.ranges = threading.Event(), []
        httpd.address = f"http://127.0.0.1:{httpd.server_port}"
        monkeypatch.setattr(sources, "UPSTREAM", f"{httpd.address}/good")
        threading.Thread(target=httpd.serve_forever, args=(0.01,)).start()
        yield httpd
        httpd.closing.set()
        httpd.shutdown()


@pytest.fixture
def server(httpd):
    return httpd.address


def test_a_download_is_cached(server, monkeypatch):
    monkeypatch.setenv("COVLIB_MIRROR", f"{server}/good/")
    assert fetch("bulletin").read_bytes() == CONTENT
    monkeypatch.delenv("COVLIB_MIRROR")
    assert fetch("bulletin").read_bytes() == CONTENT


def test_a_folder_can_be_the_mirror(server, tmp_path, monkeypatch):
    (tmp_path / SOURCE.address).parent.mkdir(parents=True)
    (tmp_path / SOURCE.address).write_bytes(CONTENT)
    monkeypatch.setenv("COVLIB_MIRROR", str(tmp_path))
    assert fetch("bulletin").read_bytes() == CONTENT


def test_the_publisher_comes_after_the_mirror_unless_offline(server, monkeypatch):
    monkeypatch.setenv("COVLIB_MIRROR", f"{server}/missing")
    with pytest.raises(DataUnavailableError, match="COVLIB_OFFLINE is set"):
        fetch("bulletin")
    monkeypatch.delenv("COVLIB_OFFLINE")
    assert fetch("bulletin").read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("behaviour", "cause"),
    [
        *[("missing", "404"), ("short", "cut short"), ("stalled", "in time")],
        *[("silent", "in time"), ("503", "busy"), ("429-3600", "busy.*back in 60 min")],
    ],
)
@pytest.mark.slow
def test_a_failed_transfer_leaves_nothing_and_falls_back(
    server, tmp_path, monkeypatch, behaviour, cause
):
    monkeypatch.setenv("COVLIB_MIRROR", f"{server}/{behaviour}")
    if cause == "in time":
        monkeypatch.setattr(sources, "PATIENCE", 0.1)
    origin = choose_data("auto")
    assert origin.data == "sample"
    assert "SIMULATED" in origin.notice and re.search(cause, origin.notice)
    with pytest.raises(DataUnavailableError, match=cause):
        choose_data("real")
    assert not list((tmp_path / "cache" / "data").iterdir())


@pytest.mark.parametrize(
    ("script", "waits"),
    [
        ("503+502+429+good", [1, 2, 4]),
        ("429-7+good", [7]),
        ("403-7+good", [7]),
        ("503-date+good", [30]),
        ("503-soon+good", [1]),
        ("dropped+good", [1]),
        ("short+good", [1]),  # a server that knows no ranges
        ("silent+good", [1]),
    ],
)
@pytest.mark.slow
def test_a_passing_fault_is_waited_out(server, monkeypatch, pauses, script, waits):
    monkeypatch.setenv("COVLIB_MIRROR", f"{server}/{script}")
    if "silent" in script:
        monkeypatch.setattr(sources, "PATIENCE", 0.5)
    assert choose_data("auto").data == "real"
    assert pauses == pytest.approx(waits, rel=0.1)


def test_a_broken_transfer_goes_on_from_where_it_stopped(httpd, monkeypatch):
    monkeypatch.setenv("COVLIB_MIRROR", f"{httpd.address}/short+rest")
    assert fetch("bulletin").read_bytes() == CONTENT
    assert 80_000 < int(httpd.ranges[1][6:-1]) <= 100_000


def test_with_no_network_nothing_is_waited_for(server, monkeypatch, pauses):
    with socket.socket() as deaf:  # holds a port, but does not listen
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("COVLIB_MIRROR", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        assert "no network" in choose_data("auto").notice
    assert pauses == []


def test_an_untrusted_certificate_is_named(httpd, tmp_path, monkeypatch, pauses):
    if not shutil.which("openssl"):
        pytest.skip("needs openssl to make a certificate")
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=test"]
    subprocess.run([*request, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    httpd.socket = context.wrap_socket(httpd.socket, server_side=True)
    monkeypatch.setenv("COVLIB_MIRROR", f"https://127.0.0.1:{httpd.server_port}/good")
    assert "certificate is not trusted" in choose_data("auto").notice
    assert pauses == []


def test_a_failing_mirror_delays_only_one_file(server, monkeypatch, pauses):
    monkeypatch.setenv("COVLIB_MIRROR", f"{server}/503")
    monkeypatch.delenv("COVLIB_OFFLINE")
    for _ in range(2):
        fetch("bulletin").unlink()
    assert pauses == [1, 2, 4, 8]


def test_fetch_keeps_what_arrived_and_writes_a_mirror(server, tmp_path, monkeypatch, capsys):
    mirror = tmp_path / "for the class"
    monkeypatch.setenv("COVLIB_MIRROR", f"{server}/good")
    pinned = {"bulletin": SOURCE, "other": replace(SOURCE, path="gone.csv", sha256="0" * 64)}
    for module in (sources, fetch_command):
        monkeypatch.setattr(module, "sources", lambda: pinned)
    assert main(["fetch", str(mirror)]) == 2
    assert "holds 1 of 2 files" in capsys.readouterr().err
    assert (mirror / SOURCE.address).read_bytes() == CONTENT

    del pinned["other"]
    (mirror / SOURCE.address).write_bytes(b"damaged")
    assert main(["fetch", str(mirror)]) == 0
    assert SOURCE.title in (mirror / "SOURCES.txt").read_text("utf-8")
    monkeypatch.setenv("COVLIB_MIRROR", str(mirror))
    monkeypatch.setenv("COVLIB_CACHE", str(tmp_path / "a student's cache"))
    assert choose_data("auto").data == "real"


def test_a_file_that_no_chapter_reads_is_not_waited_for(server, monkeypatch):
    spare = replace(SOURCE, path="absent.csv", chapters=[])
    monkeypatch.setattr(sources, "sources", lambda: {"file": SOURCE, "spare": spare})
    monkeypatch.setenv("COVLIB_MIRROR", f"{server}/good")
    assert choose_data("auto").data == "real"
    assert choose_data("auto", ["spare"]).data == "sample"


def test_a_wrong_hash_is_an_error_even_in_auto(server, tmp_path, monkeypatch):
    monkeypatch.setenv("COVLIB_MIRROR", f"{server}/altered")
    with pytest.raises(InputError, match="wrong SHA-256"):
        choose_data("auto")
    assert not list((tmp_path / "cache" / "data").iterdir())


def test_a_damaged_cache_is_noticed(server, monkeypatch):
    monkeypatch.setenv("COVLIB_MIRROR", f"{server}/good")
    fetch("bulletin").write_bytes(b"damaged")
    with pytest.raises(InputError, match="Delete"):
        fetch("bulletin")


def test_the_loader_warns_when_it_falls_back(server):
    with pytest.warns(UserWarning, match="SIMULATED"):
        assert load_bulletin("Veneto").attrs["simulated"]


def test_the_sample_has_the_real_shape_and_other_counts(real_data):
    real, sample = (load_bulletin("Italy", data=data) for data in ("real", "sample"))
    assert real.index.equals(sample.index) and real.dtypes.equals(sample.dtypes)
    assert (real["home"] != sample["home"]).mean() > 0.9
    assert sample["dead"].max() == pytest.approx(real["dead"].max(), rel=0.05)


def test_italy_is_the_published_national_total(real_data):
    last = load_bulletin("Italy").iloc[-1]
    assert (last["cases"], last["dead"]) == (245_338, 35_092)


def test_an_areas_assumptions_are_still_found_where_they_were_first_released():
    from covlib.datasets.areas import published_area

    area = published_area("veneto")
    assert (area.name, area.population) == ("Veneto", published_areas().at["Veneto", "population"])
