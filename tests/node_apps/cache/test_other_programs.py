"""The cache between nginx and curl, and in front of no origin at all."""

import shutil
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

NGINX = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
CONFIGURATION = """
daemon off; master_process off; pid nginx.pid; events {}
http {
    access_log off;
    client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t; uwsgi_temp_path t; scgi_temp_path t;
    server {
        listen 127.0.0.1:%d;
        root .;
        location /no-ranges { max_ranges 0; }
        location /busy { return 503; }
        location /moved { return 302 /ranges; }
    }
}
"""


def unused_port():
    sock = socket.socket()
    sock.bind(("127.0.0.1", 0))
    return sock


@pytest.fixture(scope="module")
def site(tmp_path_factory, data):
    folder = tmp_path_factory.mktemp("nginx")
    for name in ("ranges", "no-ranges", "changing", "curl"):
        (folder / name).write_bytes(data)
    (folder / "empty").touch()
    return folder


@pytest.fixture(scope="module")
def cache(start, site):
    if not NGINX:
        pytest.skip("nginx is not installed")
    with unused_port() as sock:
        port = sock.getsockname()[1]
    (site / "nginx.conf").write_text(CONFIGURATION % port)
    with subprocess.Popen([NGINX, "-p", site, "-c", "nginx.conf", "-e", "stderr"]) as nginx:
        try:
            while not (site / "nginx.pid").exists():  # written once it listens
                assert nginx.poll() is None
                time.sleep(0.01)
            yield start(origin=port)
        finally:
            nginx.terminate()


@pytest.mark.parametrize("path", ["/ranges", "/no-ranges"])
def test_readers_of_different_ranges(cache, data, path):
    firsts = [9_000_000, 1, 4_000_000, 4_000_001]
    with ThreadPoolExecutor(len(firsts)) as pool:
        answers = list(pool.map(lambda first: cache.ask(path, f"{first}-{first + 2_999_999}"), firsts))
    assert [answer[:2] for answer in answers] == [(206, data[first:][:3_000_000]) for first in firsts]
    assert cache.ask(path, method="POST")[0] == 200
    assert cache.ask(path)[1] == data
    assert not cache.events("origin_retry", path=path)


def test_an_empty_content(cache):
    assert cache.ask("/empty", method="POST")[0] == 200
    assert cache.ask("/empty")[:2] == (200, b"")


def test_two_versions_are_never_mixed(cache, site):
    assert cache.ask("/changing", "0-9")[0] == 206
    (site / "changing").write_bytes(bytes(100))
    status, reason, _ = cache.ask("/changing", "10-19")
    assert (status, reason) == (502, b"/changing has changed at the origin since the cache first saw it.")


@pytest.mark.parametrize(("path", "words"), [("/busy", b"503"), ("/moved", b"302"), ("/none", b"has no")])
def test_a_failed_prefetch_says_why(cache, path, words):
    status, reason, _ = cache.ask(path, method="POST")
    assert status == 502 and words in reason


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_curl_resumes_a_download(cache, data, tmp_path):
    file, url = tmp_path / "file", f"http://127.0.0.1:{cache.port}/curl"
    for options in (["--range", "0-999999"], ["--continue-at", "-"]):
        subprocess.run(["curl", "-fsS", "--noproxy", "*", "-o", file, *options, url], check=True)
    assert file.read_bytes() == data


def test_an_origin_that_is_down(start):
    with unused_port() as sock:
        status, reason, _ = start(origin=sock.getsockname()[1]).ask("/a")
    assert status == 502 and b"could not be reached" in reason
