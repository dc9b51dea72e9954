"""One trace, 8 Mbit/s for two seconds and then 2 Mbit/s for two, in the many ways that people save it."""

import json

import pytest

from topologies.errors import InputError

SAME = ((2, 2), (8e6, 2e6))


def steps(trace):
    return tuple(trace.durations_s), tuple(trace.rates_bps)


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize(
    "style",
    [
        "6 May 2030 10:00:{}",
        "May 6, 2030 10:00:{} AM",
        "Monday, September 16th 2030 at 1:00:{} p.m.",
        "Mon May  6 10:00:{} CEST 2030",
        "Mon, 06 May 2030 10:00:{} +0200",
        "06-MAY-30 10:00:{}",
        "[06/May/2030:10:00:{} +0000]",
        "May  6 10:00:{}",
        "06.05.30 10:00:{}",
        "10:00:{} 06.05.2030",
        "2030-05-06 10:00:{}.250+02",
        "2030-05-06T10:00:{}Z",
        "2030-05-06_10-00-{}",
        "203005061000{}",
        "203005061000{}.500",
        "203005061000{}500",
        "20300506T1000{}Z",
        "20300506_1000{}",
        "20300506 10:00:{}",
    ],
)
def test_stamps(read, style, delimiter):
    if delimiter == " ":
        style = style.replace(",", "")
    elif delimiter in style:
        style = f'"{style}"'
    rows = f"{style.format('57')}{delimiter}8\n{style.format('59')}{delimiter}2\n"
    assert steps(read(f"when{delimiter}mbps\n{rows}")) == SAME
    assert steps(read(rows, unit="Mbit/s")) == SAME


@pytest.mark.parametrize(
    "text",
    [
        "stamp,mbps\n20301231235959,8\n20310101000001,2\n",
        "time,mbps\nDec 31 23:59:59,8\nJan  1 00:00:01,2\n",
        "time,mbps\nFeb 28 23:59:59,8\nMar  1 00:00:01,2\n",
        "time,mbps\nFeb 29 23:59:59,8\nMar  1 00:00:01,2\n",
        "time,mbps\nSun Oct 27 02:59:59 CEST 2030,8\nSun Oct 27 02:00:01 CET 2030,2\n",
        "time,mbps\n2030-03-10 01:59:59 EST,8\n2030-03-10 03:00:01 EDT,2\n",
        "time,mbps\n2030-05-06 10:00:00 GMT+2,8\n2030-05-06 08:00:02 UTC,2\n",
        "time,mbps\n31/12/30 11:59:59 PM,8\n1/1/31 12:00:01 AM,2\n",
        "time,mbps\n12/31/2030 23:59:59,8\n1/1/2031 0:00:01,2\n",
        "time;mbps\n01.02.2030 23:59:59;8\n02.02.2030 00:00:01;2\n",
        "time,mbps\n2030-02-01 23:59:59,8\n2030-02-02 00:00:01,2\n",
        "epoch,datetime,mbps\n1900000000,2030-03-17 17:46:40,8\n1900000002,2030-03-17 17:46:42,2\n",
        "date time mbps\n2030-12-31 23:59:59 8\n2031-01-01 00:00:01 2\n",
        # Spare columns decide nothing
        "time_s,mbps,server,version\n0,8.000,192.168.100.200,1.234.567\n2,2.000,192.168.100.200,1.2\n",
        'time_s,mbps,price\n0,8.000,"1,5"\n2,2.000,"2,5"\n',
        "time_s,mbps,saved\n0,8,2030-05-06 10:00:00\n2,2,2030-05-07 11:00:00\n",
        "time,mbps,expires\n10:00:00,8,2030-05-06\n10:00:02,2,2030-05-06\n",
        "version,time,mbps,cell\n2.1.10,10:00:00,8,Cell 1\n2.1.11,10:00:02,2,Cell 2\n",
        "time,zone,mbps,plan\n0,US,8,Gbit\n2,US,2,Gbit\n",
        "time,statistic,rate_mbps,unit\n0,min,8,1\n2,min,2,2\n",
        "time_s,mbps,period_ms,stop,to\n0,8,20,Central,north\n2,2,20,Park,north\n",
        'time_s,mbps,note\n0,8,a\x1fb\n2,2,"c\x1ed"\n',
        'time_s,mbps,note\n0,8,5" phone\n2,2,"two\nlines"\n',
        "Device,5\nDate,2030-05-06\nMax rate (Mbit/s),100\n\ntime_s,mbps\n0,8\ntime_s,mbps\n2,2\n",
        "Zeit;Mbit/s\n6. März 2030 10:00:59;8\n6. März 2030 10:01:01;2\n",
        "time,mbps\nMon May 06 2030 10:00:00 GMT+0200 (Summer Time),8\n"
        "Mon May 06 2030 10:00:02 GMT+0200 (Summer Time),2\n",
        "start_ul,end_ul,start_dl,end_dl,dl_mbps\n10:00:05,10:00:06,10:00:00,10:00:02,8\n"
        "10:00:06,10:00:07,10:00:02,10:00:04,2\n",
        "date,time,mbps\n31 Dec 2030,23:59:59,8\n1 Jan 2031,00:00:01,2\n",
        "start_date,mbps,start_time\n2030-12-31,8,23:59:59\n2031-01-01,2,00:00:01\n",
        "time;mbps\n1.1.2030 10.00.00;8\n1.1.2030 10.00.02;2\n",
        "time,mbps\n23:59:59,8\n24:00:01,2\n",
        "# time in s, rate in kbit/s\n0,8000\n2,2000\n",
        "timeMs,Débit (Mbit/s)\n0,8\n2000,2\n",
        "time_mS,mbps\n0,8\n2000,2\n",
        "time_millisec,mbps\n0,8\n2000,2\n",
        "sampling_interval_ms,mbps\n2000,8\n2000,2\n",
        "logged,mbps\n1900000000000,8\n1900000002000,2\n",
        # Units in the cells, in a column, or in a row
        "time,rate\n0,8 Mbit/s\n2000ms,250 kB/s\n",
        "time;rate\n59,5 s;8,0 Mbit/s\n1,025 min;2,000 Mbit/s\n",
        "0s 8Mbps\n2s 2Mbps\n",
        "0 s 8 Mbit/s\n2 s 2000 kbit/s\n",
        "time rate\n0 8 Mbit/s\n2 2000 kbit/s\n",
        "0,8,Mbits/sec\n2,2000,Kbits/sec\n",
        "time_s,value,unit\n0,8,Mbps\n2,2000,kbps\n",
        "unit,time_s,throughput,rtt\nMbps,0,8,30\nkbps,2,2000,40\n",
        "time_s,download,upload,unit\n0,8,1,Mbps\n2,2000,1,kbps\n",
        "time_s,dl_unit,dl,ul_unit,ul\n0,Mbps,8,kbps,1\n2,kbps,2000,Mbps,1\n",
        "time_s,rate,unit\n0,8,Mbps\n1,-,Mbps\n2,2,Mbps\n",
        "t,t_unit,rate\n0,s,8 Mbps\n,,n/a Mbps\n2,s,2 Mbps\n",
        "time,time_unit,mbps\n0,s,8\n2000,ms,2\n",
        "time,rate,rsrp\n[ms],[kbit/s],[dBm]\n0,8000,-90\n2000,2000,-91\n",
        "time,speed\nhh:mm:ss,Mbit/s\n10:00:00,8\n10:00:02,2\n",
        "time_s,throughput_mbps\ns,Mbit/s\n0,8\n2,2\n",
        "time_s,rate\n,in Mbit/s\n0,8\n2,2\n",
        "Time (s) Rate (Mbit/s)\n0 8\n2 2\n",
        "duration,rate\n2 s,8 Mbit/s\n2000ms,2 Mbit/s\n",
        "interval,mbps\n0.0-2.0,8\n2.0-4.0,2\n",
        "from,to,mbps\n0,2,8\n2,4,2\n",
        "time_s,duration_s,mbps\n0,60,8\n2,60,2\n",
        # Names that only resemble a rate's or a time's
        "time_s,dl_rsrp,dl_mcs,download_bytes,retransmission_rate,bandwidth_mhz,dl_mbps\n"
        "0,-90,5,100,0,20,8\n2,-91,6,200,0,20,2\n",
        "download_time,dl_bandwidth,throughput_std,bit_error_rate,t,throughput_kbps\n"
        "9,20,1,0,0,8000\n3,20,1,0,2,2000\n",
        "time_s,rate_control,end_to_end_ms,mbps\n0,bbr,30,8\n2,bbr,40,2\n",
        "time_s,video_bitrate_kbps,bitrate_level,throughput_mbps\n0,300,1,8\n2,750,2,2\n",
        "time_s,tx_mbps,rx_mbps\n0,1,8\n2,1,2\n",
        # Free text
        "[2030-05-06 10:00:00] INFO got 8.0 Mbit/s\n[2030-05-06 10:00:02] INFO got 2000 kbit/s\n",
        # Markdown
        "```csv\ntime_s,mbps\n0,8\n2,2\n```\n",
        "Here are 2 rows, as you asked:\n\n~~~\ntime_s,mbps\n0,8\n2,2\n~~~\nGood luck!\n",
        "| time (s) | Mbit/s |\n|---:|:---|\n| 0 | 8 |\n| 2 | 2 |\n",
        '```csv title="bus"\ntime_s,mbps\n0,8\n2,2```\n',
        # JSON
        '[{"duration": 2, "mbps": 8}, {"duration": 2, "mbps": 2}]',
        '[{"length_s": 2, "mbps": 8}, {"length_s": 2, "mbps": 2}]',
        '{"durations_ms": [2000, 2000], "rates_kbps": [8000, 2000]}',
        '{"interval_ms": 2000, "mbps": [8, 2]}',
        '[{"duration_ms": 2000, "bandwidth_kbps": 8000}, {"duration_ms": 2000, "bandwidth_kbps": 2000}]',
        '{"t": 0, "net": {"mbps": 8}}\n{"t": 1, "net": {"mbps": null}}\n{"t": 2, "net": {"mbps": 2}}\n',
        '{"unit": "kbit/s", "tags": ["bus"], "data": [{"t": 0, "rate": 8000}, {"t": 2, "rate": 2000}]}',
        '{"intervals": [{"start": 0, "end": 2, "mbps": 8}, {"start": 2, "end": 4, "mbps": 2}]}',
        '{"time_s": [0, 2], "mbps": [8, 2]}',
        '{"unit": "Mbps", "data": [{"t": 0, "rate": 8}, {"t": 2, "rate": 2000, "unit": "kbps"}]}',
        '[{"t": 0, "mbps": 8}, {"t": 1, "mbps": ""}, {"t": 2, "mbps": 2, "note": "\\ud800"}]',
        '{"mbps": {"1900000000000": 8, "1900000002000": 2}}',
        '{"mbps": {"2030-05-06T10:00:00.000": 8, "2030-05-06T10:00:02.000": 2}}',
        '{"columns": ["mbps"], "index": [1900000000000, 1900000002000], "data": [[8], [2]]}',
        '{"time_s": {"0": 0, "1": 2}, "mbps": {"0": 8, "1": 2}}',
        '{"columns": ["time_s", "mbps"], "data": [[0, 8], [2, 2]]}',
        '[["time_s", "mbps"], [0, 8], [2, 2]]',
        '```json\n[{"at": "10:00:00Z", "v": "8 Mbps"}, {"at": "10:00:02Z", "v": "2Mbps"}]\n```',
    ],
)
def test_layouts(read, text):
    assert steps(read(text)) == SAME


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("[[0, 8], [2, 2]]", {"unit": "Mbps"}),
        ("0,8,\n2,2,5\n3,,5\n4,,6\n5,,7\n", {"column": "2", "unit": "Mbps"}),
        ("time_s,value\n0,8\n2,2\n", {"unit": "Mbps"}),
        ("time,a,b\ns,Mbit/s,Mbit/s\n0,1,8\n2,1,2\n", {"column": "b"}),
        ("time_s,rate,unit\n0,8,Mbit/s\n2,2000,kbit/s\n", {"column": "2", "unit": "Mbit/s"}),
        ("time_s,a,de\u0301bit\n0,1,8\n2,1,2\n", {"column": "d\u00e9bit", "unit": "Mbps"}),
        ("20300506100059,a,8000000\n20300506100101,b,2000000\n", {"column": "3", "unit": "bit/s"}),
    ],
)
def test_layouts_with_a_hint(read, text, options):
    assert steps(read(text, **options)) == SAME


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("protocol,seq_num,throughput_mbps,event\nTCP,1,8,\nTCP,2,0,handover\nTCP,3,4,\n", {}),
        ("sample,date,mbps\n0,2030-05-06,8\n2,2030-05-06,0\n3,2030-05-06,4\n", {}),
        (",mbps,rtt_time_ms\n0,8,30\n1,0,90\n2,4,20\n", {}),
        ("8,Mbits/sec\n0.00,bits/sec\n4000,Kbits/sec\n", {}),
        ("8,Mbits/sec\n0.00,bits/sec\n4000,Kbits/sec\n", {"column": "1", "unit": "Mbit/s"}),
        ("rtt_ms,mbps\n20,8\n30,0\n40,4\n", {}),
        ("seq,ping_time,handover_duration_ms,mbps\n1,20,0,8\n2,30,50,0\n3,40,0,4\n", {}),
        ("cell,mbps\n1500000000,8\n1500000000,0\n1600000000,4\n", {"time_column": "none"}),
        ("-95,8\n-90,0\n-80,4\n", {"column": "2", "unit": "Mbit/s"}),
        ("8 Mbit/s\n0\n4000 kbit/s\n", {}),
        ("Throughput (Mbit/s)\n8,0\n0\n4,0\n", {"decimal": "comma"}),
        ("Throughput in Mbps\n8\n0\n4\n", {}),
        ("mac,mbps\n00:11:22:33:44:55,8\n00:11:22:33:44:56,0\n00:11:22:33:44:57,4\n", {}),
        ("peer,mbps\n10.0.0.1:50,8\n10.0.0.1:52,0\n2001:db8::1:20,4\n", {}),
        ('{"mbps": {"0": 8, "1": 0, "2": 4}}', {}),
        ("95,8,4\n110,0,3\n99,4,4\n", {"column": "2", "unit": "Mbit/s"}),
        (json.dumps([8, 0, 4]), {"unit": "Mbit/s"}),
    ],
)
def test_without_times_a_row_is_a_second(read, text, options):
    trace = read(text, **options)
    assert steps(trace) == ((1, 1, 1), (8e6, 0, 4e6))
    assert "one second" in trace.notes[-1]


def test_rising_durations_are_no_row_counter(read):
    assert read("duration,mbps\n1,8\n2,2\n3,4\n").duration_s == 6


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("time,mbps\n31 Mai 23:59:59,8\n1 Juni 00:00:01,2\n", "line 2.*no known form of date"),
        ("time,mbps\nPT0S,8\nPT2S,2\n", "line 2.*is no time"),
        ("offset,mbps\n10,8\n12,2\n14,2\n", "'offset' may hold the times"),
        ("hour,minute,second,mbps\n9,0,58,8\n9,1,0,2\n", "'minute' may hold the times"),
        ("time_s,mbps,unit\n0,8,M\n2,2000,K\n", "line 2.*'8 M'"),
        ("time,mbps\n2.03005E+13,8\n2.03005E+13,2\n2.03005E+13,2\n", "has rounded the times"),
        ("temps,mbps\n0,8\n0.5,2\n", "'temps' may hold the times"),
        ("duration,mbps\n500,8\n500,2\n", "'duration' has no unit"),
        ("time,mbps\n0 s,8\n2 laps,2\n", "line 3.*'laps' is not a unit of time"),
        ("kind,mbps\nTCP,8\nTCP,2\nTotal,10\n", "line 4: this row looks like a summary"),
        ("8,Mbit/s\ninf,Mbit/s\n", "line 2.*'inf"),
        ("inf,Mbit/s\n8,Mbit/s\n", "line 1.*'inf"),
        ('time_s,mbps\n0,1.5\n1,"2,5"\n', "line 3.*decimal mark"),
        ("time_s rsrp mbps rtt\n0 -90 8 30\n2 2 40\n", "line 3.*4 cells"),
        ("time,mbps\n22:00:00,8\n08:00:00,2\n", "line 3.*next day"),
        ("time,mbps\n10:00,8\n10:02,2\n", "hours or minutes"),
        ("time,mbps\n10:00:00 AAT,8\n10:00:02 BBT,2\n", "zones AAT, BBT"),
        ("time,mbps\n2030-05-06 10:00:00,8\n10:00:02,2\n", "line 3.*has no date"),
        ("time,mbps\nMon 23:59:59,8\nWed 00:00:01,2\n", "no known form of date"),
        ("time,mbps,saved\n23:59:59,8,2030-05-06\n00:00:01,2,2030-05-07\n", "dates in 'saved' may belong"),
        ("time_s,mbps\n1900000000000,8\n1900000002000,2\n", "too large.*--time-unit"),
        ("rate\n8 Mbit/s\n2\n", "unit of 'rate' is not clear"),
        ("8,Mbit/s\n30,ms\n", "line 2.*'ms' is not a unit of rate"),
        ("time_s,rate_mbps\ns,kbit/s\n0,8\n", "row of units"),
        ("time_s,mbps\nms,Mbit/s\n0,8\n", "row of units"),
        ("time_s,mbps\n0,8\ns,Mbit/s\n2,2\n", "line 3.*'Mbit/s'"),
        ("start_s,end_s,mbps\n2,1,8\n", "line 2.*ends before it starts"),
        ("time_s,dl_rsrp\n0,5\n", "no known throughput column"),
        ("time_s,mbps\n0,fast\n", "line 2.*'fast'"),
        ("```\ntime_s,mbps\n0,8\n```\n2,2\n", "line 5.*outside the Markdown fence"),
        ("```\n0 8\n```\n```\n2 2\n```\n", "line 5.*outside the Markdown fence"),
        ("```\ntime_s,mbps\n0,-8\n```\n", "line 3.*negative"),
        ('[{"t": 0, "mbps": 8}, {"t": 2, "mbps": -2}]', "entry 2.*negative"),
        ('[{"t": 0, "mbps": 8}, {"t": 2,', "not valid JSON"),
        ('{"a": [{"mbps": 1}], "b": [{"mbps": 2}]}', "several lists: a, b"),
        ("kind,mbps\nTCP,8\nSumme,8\nAvg,8\n", "line 3: this row looks like a summary"),
        ("month,day,time,mbps\n1,31,23:59:59,8\n2,1,00:00:01,2\n", "dates in 'month' may belong"),
        ("expiry,time,mbps\n2030-05-06,10:00:00,8\n2030-05-07,10:00:02,2\n", "dates in 'expiry' may belong"),
        ("date,time,mbps\n2030-05-06 00:00:00,10:00:00,8\n2030-05-07 00:00:00,10:00:02,2\n", "may belong"),
        ("time,mbps\n00:10:00,8\n23:50:00,2\n00:10:00,2\n", "line 3.*next day"),
        ("time,mbps\n10.00.00,8\n10.00.02,2\n", "line 2.*not a number"),
        ("time,mbps\n10:00:00:12,8\n10:00:02:12,2\n", "days or frames"),
        ("time,mbps\n10:00:00,8\n10:0\u0660:02,2\n", "line 3.*is not a time"),
        ("Zeit (Minuten),mbps\n0,8\n2,2\n", "may not be in seconds"),
        ("time_s,rate (Mbit/min)\n0,8\n2,2\n", "unit of .* is not clear"),
        ("time_s,rate (kbit/s x1000)\n0,8\n2,2\n", "has a factor"),
        ("mbps\n10,5\n12,5\n", "line 1: this header.*--decimal comma"),
        ("time in s rate in kbit/s\n0 8\n2 2\n", "line 1: this header"),
        ("index,mbps\n0.0,8\n0.5,2\n", "'index' may hold the times"),
        ("probe_interval_ms,mbps\n500,8\n500,2\n", "may hold the times"),
        ("[{}]", "only empty entries"),
        ("[]", "without a list of rates"),
    ],
)
def test_a_refusal_names_the_cause(read, text, says):
    with pytest.raises(InputError, match=says):
        read(text)


@pytest.mark.parametrize(
    ("text", "flag", "options"),
    [
        ("time_s;kbps\n0;8.000\n2;2.000\n", "--decimal", {"decimal": "comma"}),
        ("time_s;mbps\n0;8.000\n2;2.000\n", "--decimal", {"decimal": "."}),
        ("time_s\tkbps\n0,5\t8.000\n2,5\t2.000\n", "--decimal", {"decimal": ","}),
        ('time_s,kbps\n0,"8,000"\n2,"2,000"\n', "--decimal", {"decimal": "point"}),
        ("time_s,elapsed_s,mbps\n0,0,8\n9,2,2\n", "--time-column", {"time_column": "elapsed_s"}),
        ("offset,mbps\n10,8\n12,2\n", "--time-column", {"time_column": "1"}),
        ("time,mbps\n0,8\n2000,2\n", "--time-unit", {"time_unit": "ms"}),
        ("duration,mbps\n2000,8\n2000,2\n", "--time-unit", {"time_unit": "ms"}),
        ("day,time,mbps\nMon,23:59:59,8\nTue,00:00:01,2\n", "--time-column", {"time_column": "time"}),
        ("time,mbps\n10958,8\n11000,2\n", "--time-unit", None),  # it may be hhmmss
        ("time,mbps\n1/2/2030 23:59:59,8\n2/2/2030 00:00:01,2\n", "--date-order", {"date_order": "dmy"}),
        ("time,mbps\n2/1/2030 23:59:59,8\n2/2/2030 00:00:01,2\n", "--date-order", {"date_order": "mdy"}),
        ("time,mbps\n30-02-01 23:59:59,8\n30-02-02 00:00:01,2\n", "--date-order", {"date_order": "ymd"}),
        (
            "10:00:00 up 1 Mbit/s down 8 Mbit/s\n10:00:02 up 1 Mbit/s down 2 Mbit/s\n",
            "--column",
            {"column": "6"},
        ),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(read, text, flag, options):
    with pytest.raises(InputError, match=f"{flag} .*wwan_trace_{flag[2:].replace('-', '_')}"):
        read(text)
    assert not options or steps(read(text, **options)) == SAME
