"""The lines are laid out as iperf 2.1 and 3.12 print them."""

import json

import pytest

from topologies.errors import InputError


def line(stream, span, rate, rest=""):
    return f"[{stream:>3}]   {span}  sec  1.19 MBytes  {rate}  {rest}\n"


def csv(second, stream, span, rate_bps, port=40000):
    stamp = f"203005061{second // 60:03}{second % 60:02}"
    return f"{stamp},192.0.2.2,{port},192.0.2.1,5001,{stream},{span},1,{rate_bps}\n"


OPENS = (
    "[  5] local 192.0.2.2 port 40000 connected to 192.0.2.1 port 5201\n[ ID] Interval   Transfer   Bitrate\n"
)
TWO = line(5, "0.00-1.00", "8.00 Mbits/sec", "0  65.0 KBytes") + line(5, "1.00-3.00", "2000 Kbits/sec")
SUMMARY = line(5, "0.00-3.00", "4.00 Mbits/sec")
PARALLEL = [(5, "0.0- 1.0", 5), (7, "0.0- 1.0", 3), (7, "1.0- 3.0", 1), (5, "1.0- 3.0", 1)]
PARALLEL += [(5, "0.0- 3.0", 2), (7, "0.0- 3.0", 2)]
SUMS = [*PARALLEL[:2], ("SUM", "0.0- 1.0", 8), *PARALLEL[2:4], ("SUM", "1.0- 3.0", 2), *PARALLEL[4:]]


def lines(rows):
    return "".join(line(stream, span, f"{rate} Mbits/sec") for stream, span, rate in rows)


@pytest.mark.parametrize(
    "text",
    [
        "Connecting to host 192.0.2.1, port 5201\n" + OPENS + TWO + "- - - -\n" + SUMMARY + "\niperf Done.\n",
        TWO + line(5, "0.00-3.04", "3.90 Mbits/sec", "receiver"),
        line(5, "0.00-1.00", "99 Mbits/sec", "(omitted)") + TWO,
        "".join(f"Mon May  6 10:00:00 2030 title:  {one}\n" for one in (OPENS + TWO).splitlines()),
        TWO
        + SUMMARY
        + "[  5] Server Report:\n"
        + line(5, "0.0000-2.9926", "3 Mbits/sec", "0.003 ms 0/9 (0%)"),
        lines(PARALLEL),
        lines([*PARALLEL, ("SUM", "0.0- 3.0", 4)]),
        lines([*SUMS, ("SUM", "0.0- 3.0", 4)]),
        lines([("SUM-2", "0.0-1.0", 8), ("SUM-2", "1.0-3.0", 2), ("SUM-2", "0.0-3.0", 4)]),
        csv(59, 3, "0.0-1.0", 8000000) + csv(61, 3, "1.0-3.0", 2000000) + csv(61, 3, "0.0-3.0", 4000000),
        "stamp,from,port,to,port,id,interval,bytes,bits_per_second\n"
        + (csv(59, 3, "0.0-1.0", 8000000) + csv(61, 3, "1.0-3.0", 2000000) + csv(61, 3, "0.0-3.0", 4000000)),
        "".join(
            csv(int(span[-3]), -1 if stream == "SUM" else stream, span.replace(" ", ""), rate * 10**6)
            for stream, span, rate in SUMS
        ),
    ],
)
def test_streams_are_added_and_summaries_skipped(read, text):
    trace = read(text)
    assert (trace.format, tuple(trace.durations_s), tuple(trace.rates_bps), trace.notes) == (
        "iperf",
        (1, 2),
        (8e6, 2e6),
        (),
    )


def test_stamps_of_14_digits_with_the_column_given(read):
    rows = [csv(58 + i, 3, f"{i}.0-{i + 1}.0", mbps * 10**6) for i, mbps in enumerate([8, 2, 12, 10])]
    trace = read("".join(rows), column="9", unit="bit/s")
    assert (trace.duration_s, trace.mean_bps) == (4, 8e6)


REPORT = json.dumps({"intervals": [{"sum": {"seconds": 3, "bytes": 1_500_000}}]}, indent=1)


@pytest.mark.parametrize(
    "text",
    [
        (OPENS + TWO + SUMMARY) * 2,
        TWO * 2,
        TWO + SUMMARY + (TWO + SUMMARY).replace("[  5]", "[  4]"),
        (OPENS + SUMMARY) * 2,
        csv(3, 4, "0.0-3.0", 4000000) + csv(600, 5, "0.0-3.0", 4000000, port=40001),
        f"{REPORT}\n{REPORT}\n",
    ],
)
def test_several_tests_are_joined(read, text):
    trace = read(text)
    assert (trace.duration_s, trace.mean_bps) == (6, 4e6)
    assert "2 tests are joined" in trace.notes[0]


def test_its_bytes_are_binary(read):
    assert read(line(5, "0.00-1.00", "2.00 MBytes/sec")).mean_bps == 16 * 2**20


def test_a_udp_sender_is_noted(read):
    assert "UDP sender" in read("[ ID] Interval  Transfer  Bitrate  Total Datagrams\n" + TWO).notes[0]
    assert not read("[ ID] Interval  Transfer  Bitrate  Jitter  Lost/Total Datagrams\n" + TWO).notes


@pytest.mark.parametrize(
    ("text", "direction"),
    [
        (line(5, "0.0-3.0", "9 Mbits/sec").replace("]", "][TX-C]") + TWO.replace("]", "][RX-C]"), "RX-C"),
        (line(5, "0.0-3.0", "9 Mbits/sec") + TWO.replace("  5]", " *5]"), "reverse"),
        (
            "Server listening on TCP port 40000\nClient connecting to 192.0.2.1\n"
            + (OPENS + line(4, "0.0-3.0", "9 Mbits/sec") + TWO),
            "reverse",
        ),
    ],
)
def test_two_directions_are_never_added(read, text, direction):
    with pytest.raises(InputError, match=f"directions.*{direction}.*--column"):
        read(text)
    assert read(text, column=direction).mean_bps == 4e6


def test_its_own_units_come_before_the_one_given(read):
    trace = read(TWO, unit="kbit/s")
    assert (trace.mean_bps, "its own unit" in trace.notes[0]) == (4e6, True)


def test_summaries_alone_are_no_trace(read):
    with pytest.raises(InputError, match=r"no intervals.*-i 1"):
        read("".join(line(5, "0.00-3.00", "4 Mbits/sec", end) for end in ("sender", "receiver")))


def test_a_damaged_line_is_refused(read):
    with pytest.raises(InputError, match="line 1: this is no whole line"):
        read("n/a" + csv(1, 3, "0.0-1.0", 9)[14:] + csv(2, 3, "1.0-2.0", 9))


def test_a_failed_test_says_why(read):
    with pytest.raises(InputError, match=r"no intervals.*Connection refused"):
        read("iperf3: error - unable to connect to server: Connection refused\n")
