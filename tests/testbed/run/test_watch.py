"""The server of --watch: whom it answers, and a real run followed in a real browser."""

import http.client
import json
import os
import re
import subprocess
import sys
import threading

import pytest
from browsing import page_in_chromium

from testbed.run.watch import Watch
from topologies.scenario.loading import load_scenario


@pytest.fixture
def watch():
    with Watch() as watch:
        threading.Thread(target=watch.serve_forever, args=[0.01]).start()
        yield watch
        watch.shutdown()


def ask(watch, path, *, method="GET", hosts=None):
    connection = http.client.HTTPConnection(*watch.server_address)
    connection.putrequest(method, path, skip_host=hosts is not None)
    for host in hosts or ():
        connection.putheader("Host", host)
    connection.endheaders()
    answer = connection.getresponse()
    return answer.status, answer.read()


def test_it_answers_only_reads_with_its_token_and_its_own_name(watch):
    page, port = f"/{watch.token}/", watch.server_port
    assert watch.server_address[0] == "127.0.0.1" and len(watch.token) >= 20
    assert ask(watch, page)[0] == ask(watch, page, hosts=[f"localhost:{port}"])[0] == 200
    for path in ("/", "/news", f"/{watch.token[:-1]}/", f"/{watch.token}x/news", "/%C3%A9/"):
        assert ask(watch, path)[0] == 403
    for hosts in ([], ["example.test"], [f"example.test:{port}"], [f"127.0.0.1:{port}", "example.test"]):
        assert ask(watch, page, hosts=hosts)[0] == 403
    assert {ask(watch, page, method=method)[0] for method in ("POST", "PUT", "DELETE")} == {501}
    assert {ask(watch, page + name)[0] for name in ("../scenario.json", "events/cproxy.jsonl")} == {404}
    assert ask(watch, f"{page}news?frames=many")[0] == 400


def test_a_page_is_sent_the_stage_of_each_new_run(watch, tmp_path):
    def news(run):
        return json.loads(ask(watch, f"/{watch.token}/news?run={run}&frames=0")[1])

    assert "stage" not in news(0)
    watch.show(tmp_path, load_scenario("lab"))
    assert len(news(0)["stage"]["phones"]) == 3 and "stage" not in news(1)
    watch.show(tmp_path, load_scenario("default"))
    assert len(news(1)["stage"]["phones"]) == 5


@pytest.mark.emulation
@pytest.mark.skipif(os.geteuid() != 0, reason="needs root")
def test_a_browser_follows_a_run_while_it_goes(tmp_path):
    command = [sys.executable, "-m", "testbed", "run", "lab", "--backend=veth", "--size=12MB", "--watch"]
    with (
        page_in_chromium() as page,
        subprocess.Popen([*command, "--out", tmp_path], stderr=subprocess.PIPE, text=True) as run,
    ):
        page.goto(next(found[1] for line in run.stderr if (found := re.match(r"Watch at (\S+)", line))))
        page.wait_for_function(
            "() => document.querySelector('.row .wwan')?.getAttribute('d')", timeout=60_000
        )
        assert not (tmp_path / "result.json").exists()
        all_done = (
            "() => [...document.querySelectorAll('.doing')].every((text) => text.textContent === 'done')"
        )
        page.wait_for_function(all_done, timeout=60_000)
        assert run.wait() == 0
        assert "The run is over" in page.locator(".status").text_content()
