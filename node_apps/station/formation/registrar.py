"""Lets stations into a Wi-Fi Direct group by WPS.

It is a process of its own, like a phone's system service. So the group stays open if the owner's agent is
paused or killed.
"""

import re
import subprocess
import sys
import uuid

from node_apps.station.formation.supplicant import Supplicant


def start(interface: str, tag: str, pin: str) -> None:
    """Start the process, which ends with the testbed. It admits the devices whose names begin with `tag`."""
    command = [sys.executable, "-m", __name__, interface, tag, pin]
    # Not in the user's folder, where Python would look for modules.
    subprocess.Popen(command, cwd="/", stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)


def device_uuid(device_name: str) -> uuid.UUID:
    return uuid.uuid5(uuid.NAMESPACE_OID, device_name)


def _admit(interface: str, tag: str, pin: str) -> None:
    """Give each station that asks a PIN entry of its own, so that many can join at once."""
    supplicant, offer = Supplicant(interface), f"IFNAME={interface} WPS_PIN"
    supplicant.ask(f"{offer} any {pin}")
    while True:
        event = " ".join(supplicant.event(None))
        if asker := re.match(rf"P2P-PROV-DISC.* name='({tag}-\d+-\d+)'", event):
            supplicant.ask(f"{offer} {device_uuid(asker[1])} {pin}")
        elif event.startswith("WPS-REG-SUCCESS"):  # which ends the beacons' offer to enrol: renew it
            supplicant.ask(f"{offer} any {pin}")


if __name__ == "__main__":
    _admit(*sys.argv[1:])
