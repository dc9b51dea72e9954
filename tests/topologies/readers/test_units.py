import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter

from topologies.errors import InputError
from topologies.readers import units
from topologies.readers.units import parse_duration, parse_fraction, parse_rate, parse_size

quick = settings(derandomize=True, deadline=None, max_examples=100, database=None)


@pytest.mark.parametrize(
    ("parse", "value", "spellings"),
    [
        (parse_rate, 20e6, ["20Mbps", "20 Mbit/s", "2.5MB/s", "2,5 MBps", "20mbit", "20mbps", "20Mb/s"]),
        (parse_rate, 20e6, ["2e7bit/s", "20 000 kbit/s", "20,000,000 bps", "20\u00a0Mbits/sec", "0.02Gbps"]),
        (parse_size, 1_610_612_736, ["1.5GiB", "1,5 GiB", "1536Mi", "1_610_612_736 bytes"]),
        (parse_size, 200_000, ["200kB", "200KB", "0.2 MB", "200 kilobytes"]),
        (parse_duration, 90, ["90s", "1.5 min", "90000ms", "90 Seconds"]),
        (parse_duration, 0, [0, "0", "0ms"]),
        (parse_fraction, 0.005, ["0.5%", "0,5 %", ".5%"]),
    ],
)
def test_spellings(parse, value, spellings):
    assert [parse(text) for text in spellings] == [value] * len(spellings)


@pytest.mark.parametrize(
    ("parse", "text", "says"),
    [
        (parse_rate, 20, "20Mbit/s or 20MB/s"),
        (parse_rate, "20mb/s", "bits or bytes"),
        (parse_rate, "20MBPS", "bits or bytes"),
        (parse_rate, "20MB", "not a unit of rate"),
        (parse_rate, "-1Mbps", "negative"),
        (parse_rate, "1e999Mbps", "not a number"),
        (parse_size, "100mb", "100MB"),
        (parse_size, "100M", "100MB or 100MiB"),
        (parse_size, "1,500MB", "1500 or 1.500"),
        (parse_size, "1.5B", "whole number"),
        (parse_size, "1 5MB", "not a number"),
        (parse_duration, "2m", "not a unit of time"),
        (parse_fraction, 0.5, "0.5%"),
        (parse_fraction, "101%", "100%"),
    ],
)
def test_doubt_is_asked_about(parse, text, says):
    with pytest.raises(InputError, match=says):
        parse(text)


@quick
@given(st.floats(0, 1e12), st.integers(0, 10**15), st.floats(0, 1))
def test_quantities_survive_being_written(number, size, fraction):
    for kind, value in [
        (units.Rate, number),
        (units.Duration, number),
        (units.Size, size),
        (units.Fraction, fraction),
    ]:
        adapter = TypeAdapter(kind)
        assert adapter.validate_json(adapter.dump_json(value), context=units.USER_INPUT) == value


@quick
@given(st.from_regex(r"[-0-9.,e_ ]{0,8}[kMGiBbps/% ]{0,5}", fullmatch=True) | st.text())
def test_any_text_is_read_or_refused(text):
    for parse in (parse_rate, parse_size, parse_duration, parse_fraction):
        with contextlib.suppress(InputError):
            assert parse(text) >= 0
