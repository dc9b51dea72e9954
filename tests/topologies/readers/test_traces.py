import contextlib
import json
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from topologies.errors import InputError

quick = settings(
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


def interval(seconds, size, **more):
    return {"sum": {"seconds": seconds, "bytes": size, **more}}


IPERF3 = [interval(1, 999, omitted=True), interval(1, 10**6), interval(2, 500_000)]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("ghent", "1450000001000 1000 51.0 3.7 1000000 1000\n1450000003000 3000 51.0 3.7 500000 02000\n"),
        ("norway", "1285000001 7000 NOFIX NOFIX 1000000 1000\n1285000003 9000 59.8 10.7 500000 2000\n"),
        ("pensieve", "5.0\t99\n6.0\t8\n8.0\t2\n"),
        ("iperf3", json.dumps({"intervals": IPERF3, "end": {"sum_received": {"bytes": 1}}})),
        ("iperf3", "\n".join(json.dumps({"event": "interval", "data": data}) for data in IPERF3)),
        ("csv", "duration_ms,rate_kbps\n1000,8000\n2000,2000\n"),
    ],
)
def test_formats(read, name, text):
    trace = read(text)
    assert (trace.format, tuple(trace.durations_s), tuple(trace.rates_bps)) == (name, (1, 2), (8e6, 2e6))
    assert trace.mean_bps == 4e6


def test_g_nettrack_averages_a_stamp_and_holds_it(read):
    rows = [("23.59.59", 7000), ("23.59.59", 9000)]
    text = (
        "".join(f"2020.01.31_{time}\t30\t{rate}\t5\n" for time, rate in rows) + "2020.02.01_00.00.02\t-\t0\t5"
    )
    trace = read("Timestamp\tSpeed\tDL_bitrate\tUL_bitrate\n" + text)
    assert (trace.format, tuple(trace.durations_s), tuple(trace.rates_bps)) == (
        "g-nettrack",
        (3, 1),
        (8e6, 0),
    )
    assert trace.outages == [(3, 1)]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Throughput on the bus\n\nTime (s);Throughput (Mbit/s)\n0;8,0\n2;2,0\n", {}),
        ("time,rate\ns,kbit/s\n0,8000\n2,2000\n", {}),
        ("# time_ms rateMbps\n0 8\n2000 2\n", {}),
        ("timestamp,bytes_per_second\n1700000000000,1e6\n1700000002000,250000\n", {}),
        ("time,loss_rate,download_mbps,upload_mbps\n23:59:59,0,8,1\n00:00:01,0,2,1\n", {}),
        ("time,rate\n2024-03-31T01:59:59+01:00,1MB/s\n2024-03-31T03:00:01+02:00,2 Mbps\n", {}),
        ("date,THROUGHPUT_MBPS\n1/2/2024 12:59:59 PM,8\n1/2/2024 1:00:01 PM,2\n", {}),
        ("time_s,a,b\n0,1,1\n1,1,-\n2,1,0.25\n", {"column": "B", "unit": "MB/s"}),
        ("0 7 8\n2 7 2\n", {"column": "3", "unit": "Mbps"}),
    ],
)
def test_tables(read, text, options):
    trace = read(text, **options)
    assert (tuple(trace.durations_s), tuple(trace.rates_bps)) == ((2, 2), (8e6, 2e6))


def test_assumptions_are_told(read):
    assert "one second" in read("8\n2\n", unit="Mbit/s").notes[0]
    assert "1 rows without a rate" in read("time_s,mbps\n0,1\n1,NaN\n2,1\n").notes[0]
    assert "UDP sender" in read(json.dumps({"intervals": [interval(1, 9, packets=1, sender=True)]})).notes[0]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("time_s,throughput\n0,5\n", "--unit"),
        ("time_s,rate (mb/s)\n0,5\n", "--unit"),
        ("time_s,a_mbps,b_mbps\n0,5,6\n", "'a_mbps', 'b_mbps'.*--column"),
        ("0 1 2\n1 1 2\n", "--column"),
        ("0 9000\n1 8000\n", "too high for Mbit/s.*--unit"),
        ("0 9\n1000 8\n", "time_ms"),
        ("time,mbps\n0,9\n1000,8\n", "time_ms"),
        ("30\n20\n", "line 2.*--unit"),
        ("time_s\n1\n2\n", "--unit"),
        ("time_s,mbps\n1,5\n0,5\n", "line 3: time goes backwards"),
        ("time_s,mbps\n0,5,5\n", "decimal commas"),
        ("time_s,mbps\n0,-5\n", "line 2.*negative"),
        ("time_s,mbps\n0,0\n", "no rate above zero"),
        ("time_s,gbps\n0,11\n", "10Gbit/s"),
        ("1450000001000 1000 51.0 3.7 1000 1000\n1450000002000 2000 51", "line 2.*6 cells"),
        ("0 5\n", "covers no time"),
        ('{"intervals": [], "error": "unable to connect"}', "unable to connect"),
        ('{"intervals": [{"sum": {}, "sum_bidir_reverse": {}}]}', "--column"),
        ('{"intervals": [3]}', "not as iperf3 writes it"),
    ],
)
def test_doubt_is_asked_about(read, text, says):
    with pytest.raises(InputError, match=says):
        read(text)


@quick
@given(st.lists(st.integers(0, 5000), min_size=1).filter(any))
def test_mahimahi_bins_keep_the_mean(read, times_ms):
    trace = read("\n".join(map(str, sorted(times_ms))))
    assert trace.duration_s == max(times_ms) / 1000
    assert trace.mean_bps == pytest.approx(len(times_ms) * 12e6 / max(times_ms), rel=1e-12)


CELLS = ["time", "rate_mbps", "duration_s", "0", "1", "2,5", "1.000", "-", '"', "#", "12:00:01", "1e99", ""]


@quick
@given(st.lists(st.lists(st.sampled_from(CELLS), max_size=3), max_size=4), st.sampled_from(",; \t"))
def test_any_table_is_read_or_refused(read, rows, delimiter):
    with contextlib.suppress(InputError):
        assert read("\n".join(delimiter.join(row) for row in rows)).mean_bps > 0


def test_the_command(tmp_path):
    path = tmp_path / "$a_{$.csv"
    path.write_text("time_s,rate\n0,6\n1,0\n2,3\n")
    command = [sys.executable, "-m", "testbed", "trace", path]
    refused = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (refused.returncode, refused.stdout, refused.stderr.count("\n")) == (2, "", 1)
    summary = json.loads(
        subprocess.check_output([*command, "--unit", "Mbps", "--json", "--plot", tmp_path / "p.png"])
    )
    assert (summary["format"], summary["duration_s"], summary["mean_mbps"]) == ("csv", 3, 3)
    assert summary["outages"] == [{"start_s": 1, "duration_s": 1}]
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
