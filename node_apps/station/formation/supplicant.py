"""One wpa_supplicant, driven through its control socket."""

import socket
import time
from pathlib import Path

from node_apps.station.formation.steps import FormationError, run

_REPLY_LIMIT_S = 15.0


def start(interface: str, settings: dict[str, object], workdir: Path) -> None:
    """Start the daemon. Like a phone's, it outlives the application, and ends with the testbed."""
    configuration = workdir / f"{interface}.wpa_supplicant.conf"
    configuration.write_text("".join(f"{name}={value}\n" for name, value in settings.items()))
    log = workdir / f"{interface}.wpa_supplicant.log"
    # An abstract socket belongs to the station's network namespace, and needs no folder.
    control = f"@abstract:{_socket_name(interface)}"
    daemon = ["wpa_supplicant", "-B", "-t", "-Dnl80211", "-i", interface, "-g", control]
    run([*daemon, "-c", str(configuration), "-f", str(log)], step="start")


def _socket_name(interface: str) -> str:
    return f"wpa_supplicant-{interface}"


class Supplicant:
    """A connection to the daemon of one interface."""

    def __init__(self, interface: str) -> None:
        name = _socket_name(interface)
        self._commands, self._events = self._connect(name), self._connect(name)
        self._events.send(b"ATTACH")
        if self.event(_REPLY_LIMIT_S) != ["OK"]:
            raise FormationError("start", "wpa_supplicant does not report its events")

    def ask(self, command: str) -> str:
        self._commands.send(command.encode())
        return self._commands.recv(8192).decode(errors="replace").strip()

    def event(self, limit_s: float | None) -> list[str]:
        """The words of the next event, its name first; none if the time runs out."""
        self._events.settimeout(None if limit_s is None else max(limit_s, 0.001))
        try:
            text = self._events.recv(8192).decode(errors="replace")
        except TimeoutError:
            return []
        return text.split(">", 1)[-1].split()  # after "IFNAME=wlan0 <3>"

    def wait(self, names: tuple[str, ...], limit_s: float) -> list[str]:
        """The next event of one of these names; none if the time runs out."""
        deadline_s = time.monotonic() + limit_s
        while (left_s := deadline_s - time.monotonic()) > 0:
            if (event := self.event(left_s)) and event[0] in names:
                return event
        return []

    def peers(self) -> dict[str, dict[str, str]]:
        """What is known of each Wi-Fi Direct device heard so far, by its address."""
        peers = {}
        command = "P2P_PEER FIRST"
        while (reply := self.ask(command)) not in ("", "FAIL"):
            address, *lines = reply.splitlines()
            peers[address] = dict(line.split("=", 1) for line in lines if "=" in line)
            command = f"P2P_PEER NEXT-{address}"
        return peers

    @staticmethod
    def _connect(name: str) -> socket.socket:
        control = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        control.settimeout(_REPLY_LIMIT_S)
        control.bind("")  # any free name, for the replies
        control.connect(f"\0{name}".ljust(108, "\0"))  # it binds the whole of sun_path
        return control
