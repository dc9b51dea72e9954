from topologies.backends import radios

# From iw 5.19, shortened. The second station is not yet let in, and the third has been sent nothing.
_DUMP = """\
Station 02:00:00:00:00:00 (on bs-wlan1)
\tinactive time:\t44 ms
\ttx retries:\t12
\tsignal:  \t-36 dBm
\tsignal avg:\t-37 dBm
\ttx bitrate:\t5.5 MBit/s
\trx bitrate:\t54.0 MBit/s
\tauthorized:\tyes
Station 02:00:00:00:02:00 (on bs-wlan1)
\tsignal:  \t-36 dBm
\tauthorized:\tno
Station 02:00:00:00:04:00 (on bs-wlan1)
\tsignal:  \t-70 [-70, -72] dBm
\tauthorized:\tyes
"""


def test_the_station_table():
    assert radios.stations(_DUMP) == {"02:00:00:00:00:00": (-36, 5.5e6, 12), "02:00:00:00:04:00": (-70, 0, 0)}
    assert radios.stations("") == {}
