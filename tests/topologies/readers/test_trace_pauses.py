import random
from itertools import accumulate

import pytest

from topologies.errors import InputError


def table(header, times, rates):
    return header + "\n" + "".join(f"{time},{rate}\n" for time, rate in zip(times, rates, strict=True))


def pauses(trace):
    return [note for note in trace.notes if "pause" in note and "left out" in note]


RATES = [10, 20, 90, 10, 20]
SECONDS = [0, 1, 2, 600, 601]


def clock(second):
    return f"10:{second // 60:02}:{second % 60:02}"


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("timestamp_start,timestamp_end,mbps", lambda s: f"2030-05-06 {clock(s)},2030-05-06 {clock(s + 1)}"),
        ("end,start,mbps", lambda s: f"{clock(s + 1)},{clock(s)}"),
        ("time,mbps", lambda s: f"6 May 2030 {clock(s)}"),
        ("time,mbps", lambda s: f"2030-05-{6 + s // 40:02} {clock(s)}"),
        ("date,time,mbps", lambda s: f"2030-05-{6 + s // 40:02},{clock(s % 60)}"),
        ("time,mbps", lambda s: f"1{6 + s // 600}/05/2030 {clock(s)}"),
        ("timestamp,mbps", lambda s: 1_900_000_000_000 + 1000 * s),
        ("time_s,duration_ms,mbps", lambda s: f"{s},1000"),
        ("time_s,duration,mbps", lambda s: f"{s},1"),
        ("start_ms,end_ms,mbps", lambda s: f"{1000 * s},{1000 * s + 1000}"),
    ],
)
def test_a_pause_is_left_out_and_named(read, header, row):
    trace = read(table(header, map(row, SECONDS), RATES))
    assert (trace.duration_s, trace.mean_bps, trace.outages) == (5, 30e6, [])
    assert "at 3 s" in pauses(trace)[0]


@pytest.mark.parametrize(
    ("text", "skipped_s", "held_s"),
    [
        (table("time_s,mbps", SECONDS, RATES), 5, 602),
        (table("time_s,mbps", [0, 300, 301, 302, 303], RATES), 5, 304),
        (table("time_s,mbps", [0, 1, 2, 7200, 7201], [5, 5, 0, 5, 5]), 5, 7202),
        (table("", SECONDS, RATES), 4, 601),
    ],
)
def test_a_gap_in_plain_numbers_may_be_a_pause_or_not(read, text, skipped_s, held_s):
    with pytest.raises(InputError, match=r"line \d: the next row is \d+ s later.*--gaps skip"):
        read(text)
    skipped, held = read(text, gaps="skip"), read(text, gaps="hold")
    assert (skipped.duration_s, len(pauses(skipped))) == (skipped_s, 1)
    assert (held.duration_s, pauses(held)) == (held_s, [])


def test_a_gap_by_the_clock_can_be_held(read):
    assert read(table("time,mbps", map(clock, SECONDS), RATES), gaps="hold").duration_s == 602


@pytest.mark.parametrize("end", [False, True])
def test_recordings_out_of_order_are_joined(read, end):
    rows = [f"{clock(s)},{clock(s + 1)}" if end else clock(s) for s in (600, 601, 0, 1, 2)]
    trace = read(table("start,end,mbps" if end else "time,mbps", rows, RATES))
    assert (trace.duration_s, list(trace.rates_bps / 1e6)) == (5, RATES)
    assert "2 recordings are joined" in trace.notes[0]
    with pytest.raises(InputError, match="line 5: time goes backwards"):
        read(table("time,mbps", map(clock, (0, 1, 3, 2, 4)), RATES))


@pytest.mark.parametrize(
    ("text", "duration_s", "told"),
    [
        (table("", [1_900_000_000 + s for s in (0, 1, 2, 30, 31)], RATES), 4, "27 s at 3 s"),
        ("".join(f"{1_450_000_000 + s}000 0 51.0 3.7 9 1000\n" for s in SECONDS), 5, "597 s at 3 s"),
        ("".join(f"[ 5] {s}.0-{s + 1}.0 sec 1 MBytes 8 Mbits/sec\n" for s in SECONDS), 5, "597 s at 3 s"),
    ],
)
def test_other_recordings_with_a_pause(read, text, duration_s, told):
    trace = read(text)
    assert trace.duration_s == duration_s
    assert told in pauses(trace)[0]


def test_pauses_in_uneven_sampling(read):
    rng = random.Random(1)
    steps_s = [round(rng.expovariate(1), 3) + 0.001 for _ in range(2000)]
    whole = read(table("time_s,mbps", accumulate(steps_s), [5] * 2000))
    assert not pauses(whole)
    steps_s[500] = steps_s[1500] = 90
    paused = read(table("time_s,mbps", accumulate(steps_s), [5] * 2000), gaps="skip")
    assert paused.duration_s == pytest.approx(whole.duration_s, abs=5)
    assert pauses(paused)[0].startswith("2 pauses")


@pytest.mark.parametrize(
    ("text", "durations_s"),
    [
        (table("time_s,mbps", [0, 1, 6, 30], [8, 0, 8, 8]), (1, 5, 24, 5)),
        (table("time_s,mbps", [0, 1, 2, 200, 201], [8, 4, 0, 4, 8]), (1, 1, 198, 1, 1)),
        (table("time_s,mbps", [*range(25), 60], [8] * 24 + [0, 8]), (1,) * 24 + (36, 1)),
        (table("time,mbps", map(clock, [0, 1, 6, 30]), [8, 0, 8, 8]), (1, 5, 24, 5)),
        (table("time,mbps", map(clock, [0, 600, 1200]), [8, 4, 8]), (600, 600, 600)),
        (table("start_s,end_s,mbps", ["0,1", "1,2", "2,600", "600,601"], [8, 4, 8, 2]), (1, 1, 598, 1)),
        (table("start_s,end_s,mbps", ["0,0.99", "1,1.99", "2,3"], [8, 4, 8]), (1, 1, 1)),
        (table("time_s,duration_s,mbps", ["1,1", "4,3", "6,2"], [8, 4, 8]), (1, 3, 2)),
        ("0 5\n1 5\n2 5\n180 0.01\n181 5\n", (1, 1, 178, 1)),  # Pensieve: an outage, measured as one interval
        ("100\n200\n60000\n60100\n", (0.1, 0.1, 59.7, 0.1, 0.1)),  # Mahimahi: an outage
    ],
)
def test_long_steps_that_are_meant_stay(read, text, durations_s):
    trace = read(text)
    assert (tuple(trace.durations_s), pauses(trace)) == (durations_s, [])
