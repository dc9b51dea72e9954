"""Forms groups on bare hwsim radios, with Debian's packages alone. For a guest: it reloads the module.

`python -m benchmarks._formation ROUND...` takes each round as a JSON list of stations (as `group` makes
them), and prints a JSON line for it: what each station got, how long that took from a common start,
and whose multicast it heard afterwards.
"""

import json
import os
import socket
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from node_apps.station.formation import radio
from node_apps.station.formation.steps import Applicant, FormationError, run
from testbed.host.namespaces import OWN_NETWORK

_GROUP = ("239.1.1.1", 5000)
_CALLS = 5


def group(mode: str, ssid: str, intents: list[int], late: int = 0) -> list[dict[str, Any]]:
    """Stations with these intents, of which the last `late` arrive when the others have formed."""
    members = len(intents) - late
    return [
        {"mode": mode, "ssid": ssid, "member": n, "intent": intent, "members": members, "late": n >= members}
        for n, intent in enumerate(intents)
    ]


def command(rounds: list[list[dict[str, Any]]]) -> list[str]:
    folder = str(Path(__file__).parents[1])
    return ["env", "-C", folder, sys.executable, "-m", "benchmarks._formation", *map(json.dumps, rounds)]


def _round(stations: list[dict[str, Any]]) -> list[dict[str, Any]]:
    isolated = [*OWN_NETWORK, sys.executable, "-m"]
    processes = [
        subprocess.Popen(
            [*isolated, "benchmarks._formation", "station", str(index), json.dumps(station)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        for index, station in enumerate(stations)
    ]
    results: list[dict[str, Any]] = [{} for _ in stations]

    def advance(indices: list[int]) -> None:
        for index in indices:
            print(file=processes[index].stdin, flush=True)
        for index in indices:
            answers = processes[index].stdout
            assert answers is not None
            results[index] |= json.loads(answers.readline())

    everyone = list(range(len(stations)))
    advance(everyone)  # each is in its namespace
    for index, process in enumerate(processes):
        phy = Path(f"/sys/class/net/wlan{index}/phy80211/name").read_text().strip()
        subprocess.run(["iw", "phy", phy, "set", "netns", str(process.pid)], check=True)
    advance(everyone)  # shaped
    for late in (False, True):
        advance([index for index in everyone if stations[index]["late"] == late])  # joined
    if not any("error" in result for result in results):
        advance(everyone)  # called
        advance(everyone)  # listened
    for process in processes:
        process.communicate()
    return results


def _station(index: int, station: dict[str, Any]) -> None:
    def answer(**facts: object) -> None:
        print(json.dumps(facts), flush=True)
        if not sys.stdin.readline():
            sys.exit()

    interface = f"wlan{index}"
    input()
    answer()
    run(["ip", "link", "set", interface, "up"], step="set-up")
    run(["tc", "qdisc", "add", "dev", interface, "root", "htb"], step="set-up")
    workdir = tempfile.TemporaryDirectory()  # it is removed when this process ends
    applicant = Applicant(
        interface=interface,
        ssid=station["ssid"],
        member=station["member"],
        members=station["members"],
        intent=station["intent"],
        phy_mbps=24,
        workdir=Path(workdir.name),
        events=Path(workdir.name, "events.jsonl"),
    )
    steps: list[tuple[str, float]] = []
    answer()

    began_s = time.monotonic()
    try:
        link = radio.join(
            station["mode"],
            applicant,
            on_step=lambda step: steps.append((step, round(time.monotonic() - began_s, 2))),
        )
    except FormationError as error:
        answer(error=str(error), steps=steps)
        return
    formation_s = time.monotonic() - began_s
    if link.address is None:
        run(["ip", "address", "add", f"10.9.0.{index + 1}/24", "dev", interface], step="set-up")
    channel = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    request = struct.pack("4s4xi", socket.inet_aton(_GROUP[0]), socket.if_nametoindex(interface))
    channel.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
    channel.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, request)
    channel.bind(_GROUP)
    answer(address=link.address, owner=link.owner == applicant.member, formation_s=formation_s, steps=steps)

    for _ in range(_CALLS):
        channel.sendto(bytes([index]), _GROUP)
        time.sleep(0.05)
    answer(qdisc=run(["tc", "qdisc", "show", "dev", interface], step="set-up").split()[1])

    heard = set()
    channel.settimeout(0.2)
    try:
        while True:
            heard.add(channel.recv(1)[0])
    except TimeoutError:
        answer(heard=sorted(heard))


if __name__ == "__main__":
    if "CPROXY_GUEST" not in os.environ:
        sys.exit("This reloads mac80211_hwsim: run it in a guest, with `python -m testbed.guests uml --`.")
    if sys.argv[1] == "station":
        _station(int(sys.argv[2]), json.loads(sys.argv[3]))
    elif sys.argv[1] == "round":
        print(json.dumps(_round(json.loads(sys.argv[2]))), flush=True)
    else:
        # One PID namespace for all of a round's daemons. The kernel tells netlink users apart by their
        # process numbers, so two wpa_supplicants with the same number take each other's subscriptions.
        isolated = ["unshare", "--pid", "--fork", sys.executable, "-m", "benchmarks._formation"]
        for text in sys.argv[1:]:
            options = [f"radios={len(json.loads(text))}", "support_p2p_device=0"]  # like Mininet-WiFi's
            subprocess.run(["modprobe", "mac80211_hwsim", *options], check=True)
            subprocess.run([*isolated, "round", text], check=True)
            subprocess.run(["rmmod", "mac80211_hwsim"], check=True)
