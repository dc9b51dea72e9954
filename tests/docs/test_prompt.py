"""The prompt beyond what the labs type: slips, Ctrl-C and Ctrl-D, and what reaches the model."""

import re
import shutil

import pytest

from topologies.readers.units import parse_duration

pytestmark = pytest.mark.emulation

RUN = "sudo .venv/bin/cproxy run lab --cli --out runs/it"


@pytest.mark.parametrize(("flag", "words"), [("", "needs a terminal"), ("--vm", "guest of --vm")])
def test_a_prompt_that_cannot_open_is_refused(desk, flag, words):
    assert words in desk.shell(f"{RUN} {flag}", status=2)
    assert not (desk.folder / "runs/it").exists()


def test_slips_cost_nothing_and_leaving_early_is_no_failure(desk):
    terminal = desk.prompt(RUN)
    for line, words in {
        "wait": "no download yet",
        "schedule": "no schedule yet",
        "fail sta1 wwan": "has not begun",
        "fail sta9 wwan": "choose from sta1, sta2, sta3",
        "rate sta1": "rate STATION wwan|wlan RATE",
        "rate sta1 wwan 5": "Mbit/s",
        "rate sta1 wwan 1bit/s": "from 20kbit/s",
        "cache moon": "choose from edge, core, cloud, none",
        "stats now": "write it as `stats`",
        "switch bs stop": "cannot be stopped",
        "link sta1 moon up": "no host 'moon'",
        "iperf dc sta1": "dc has no address",
        "iperfudp fast sta1 sta2": "500K or 10M",
        "dpctl": "write it as `dpctl COMMAND",
        "gterm sta1": "use `xterm`",
        "source missing.txt": "missing.txt",
        "moon ls": "no command and no host",
    }.items():
        said = terminal.type(line)
        assert said.startswith("error: ") and words in said
    terminal.sendline("sta1 echo $((6 * 7)) | cat - /dev/tty")  # it has begun once it prints
    terminal.expect_exact("42")
    for _ in ("the host's command", "the empty prompt"):
        terminal.sendintr()
        terminal.expect_exact("mininet> ")
        assert "cserver" in terminal.type("nodes")
    terminal.sendline("py print(6 * 7) or [time.sleep(0.1) for _ in range(10**4)]")
    terminal.expect_exact("42")
    terminal.sendintr()
    terminal.expect_exact("mininet> ")
    terminal.sendeof()
    assert "No download was started" in terminal.ends()
    assert not (desk.folder / "runs/it/result.json").exists()


ODD_NAMES = '[content]\nsize = "4MB"\n' + "".join(
    f'[[stations]]\nname = "{name}"\nwwan = "4Mbit/s"\nwlan = "60Mbit/s"\n' for name in ("eth1", "x")
)


@pytest.mark.skipif(not shutil.which("ping"), reason="needs ping")
def test_hosts_with_odd_names_survive_any_output_and_stats_count_what_is_under_way(desk):
    (desk.folder / "odd.toml").write_text(ODD_NAMES)
    (desk.folder / "script").write_text("# a comment\neth1 echo 'a#b' # another\n")
    terminal = desk.prompt(RUN.replace("lab", "odd.toml --backend veth --set cache=warm"))
    for line, words in {
        r"eth1 printf 'caf\351 \177\1.'": "caf\\xe9 \x7f\x01.",
        r"eth1 printf '\303'; sleep 0.1; printf '\251'": "é",
        r"""py eth1.cmd(r"printf '\351'")""": r"\xe9",
        "eth1 exit": "",
        "eth1 echo 'unclosed": "unexpected EOF",
        "eth1 cd /proc; sleep 100 &": "[1]",
        "eth1 pwd; jobs": "/proc\n[1]+  Running",
        "noecho x echo eth1 dc bs": "10.0.1.1 dc bs",
        "source script": "a#b\n",
        "dpctl dump-flows table=1": "10.0.0.11->ip_dst",
        "dpctl -O OpenFlow13 dump-meters": "meter=1",
        "sh ovs-ofctl dump-flows bs": "meter:1",
        "ports": "bs-x:",
    }.items():
        assert words in terminal.type(line)

    # Pasted lines are commands, even after a program that would read them. Later keys are the program's.
    terminal.send(
        "eth1 read -t 0.1 a; echo 1$a.\nsh echo $((1 + 1)).\neth1 echo $((1 + 2)).; read a; echo $a$a\n"
    )
    for words in ("1.", "2.", "3."):
        terminal.expect_exact(words)
    terminal.send("ho\nsh echo $((2 + 2)).\n")
    for words in ("hoho", "4.", "mininet> "):
        terminal.expect_exact(words)
    terminal.sendline("eth1 (trap '' INT; echo $((6 * 7)); sleep 100)")
    terminal.expect_exact("42")
    terminal.send("\x03" * 3)
    terminal.expect_exact("mininet> ")
    assert "Running" in terminal.type("eth1 jobs")

    terminal.type("link bs eth1 down")
    assert "100% packet loss" in terminal.type("cserver ping -c 1 -W 0.1 eth1")
    terminal.type("link eth1 bs up")
    assert "0% dropped (42/42 received)" in terminal.type("pingall 5")

    terminal.type("start")
    stats = terminal.type("stats")
    assert float(re.search(r"backhaul +\S+ +\S+ +(\S+)", stats)[1]) < 0.1  # without the 4 MB of warming
    assert re.search(r"Cache at edge: hits [\d.]+[kM]B, misses 0B", stats)
    terminal.type("rate eth1 wwan 40Mbit/s")
    terminal.type("rate x wwan 40Mbit/s")
    terminal.type("wait")
    assert "hits 4MB, misses 0B" in terminal.type("stats")
    terminal.sendline("exit")
    terminal.ends()
    assert [station["complete"] for station in desk.result("it")["stations"]] == [True, True]
    assert (desk.folder / "runs/it/events/eth1.jsonl").exists()


@pytest.mark.skipif(not all(map(shutil.which, ("iperf", "ping"))), reason="needs iperf and ping")
def test_ping_and_iperf_end_with_a_result_and_pasted_lines_wait_for_each_other(desk):
    terminal = desk.prompt(f"{RUN} --backend veth --size 1MB --set network.controller_delay=20ms")
    terminal.send("cache cloud\nflows 1\n")  # the CProxy has yet to find that cache
    terminal.expect_exact("Requests now go")
    terminal.expect_exact("table 1, priority 0")
    assert "10.0.0.13->ip_dst" in terminal.before
    terminal.expect_exact("mininet> ")
    assert "0% dropped (2/2 received)" in terminal.type("pingpair")
    for line in ("iperf sta1 cserver", "py net.iperf((cserver, sta1), seconds=0.5)"):
        assert re.search(r"Results: \['[\d.]+ \wbits/sec', '[\d.]+ \wbits/sec'\]", terminal.type(line))
    terminal.send("sta1 true\nsta2 echo $((6 * 7))\n\x04")
    assert re.search("42.*No download was started", terminal.ends(), re.S)


def test_typed_rates_reach_the_links_and_the_model(desk):
    flags = "--scheduler solo --size 2MB --rate-scale 0.5 --set cache=cold --set network.controller_delay=5ms"
    terminal = desk.prompt(f"{RUN} {flags}")
    terminal.type("rate sta3 wwan 1 Mbit/s")
    terminal.type("start")
    assert "Each station downloads everything for itself" in terminal.type("schedule")
    terminal.type("wait 1s")
    terminal.sendline("wait")
    terminal.expect_exact("wait\r\n")
    terminal.sendintr()
    terminal.expect_exact("mininet> ")
    terminal.type("cache core")
    terminal.type("rate sta3 wwan 10Mbit/s")
    terminal.sendeof()
    assert "Waiting for the download to end" in terminal.ends()

    result = desk.result("it")
    (event,) = result["scenario"]["events"]
    at_s = parse_duration(event["at"])
    expected_s = max(at_s + (16 - at_s) / 10, 16 / 6)  # sta3, or else sta2
    assert result["download_time_s"]["model"] == pytest.approx(expected_s, rel=0.01)
    assert result["download_time_s"]["emulated"] < expected_s + 4 < 16
    assert result["stations"][2]["following"]["wwan"]["ratio"] < 1.03
    assert all(station["complete"] for station in result["stations"])
    assert result["network"]["hit_ratio"] < 1
    assert 0.01 <= result["network"]["round_trip_s"]["cproxy"] < 0.035


def test_the_cache_moves_in_mid_download_and_nothing_is_lost(desk):
    wires = "--set network.backhaul.rate=8Mbit/s --set network.backhaul.delay=25ms"
    terminal = desk.prompt(f"{RUN} --size 16MB --set cache=warm {wires}")
    terminal.type("start")
    before = terminal.type("stats")
    terminal.type("cache cloud")
    terminal.type("wait 2s")
    after = terminal.type("stats")
    terminal.type("cache edge")
    terminal.sendeof()
    terminal.ends()
    assert re.search(r"Cache at edge: hits [\d.]+MB, misses 0B", before)
    assert re.search(r"Cache at cloud: hits \S+, misses [\d.]+[kM]B", after)

    moved = desk.result("it")
    assert all(station["sha256"] == moved["content"]["sha256"] for station in moved["stations"])
    assert sum(station["wwan_bytes"] for station in moved["stations"]) == pytest.approx(16e6, rel=0.05)
    assert 0.5 < moved["network"]["hit_ratio"] < 1  # the cache in the cloud was cold
    assert any("moved by hand" in warning for warning in moved["warnings"])
    assert moved["network"]["round_trip_s"]["cache"] < 0.025 < moved["network"]["round_trip_s"]["cserver"]
