"""The station's program: ask the CProxy (step 1), join the group's network (step 3), then run the loop.

With `--uri` it makes one download. Without, it makes one for each request on its standard input.
"""

import argparse
import functools
import os
import signal
import socket
import sys
import time
from pathlib import Path

from node_apps.station.connection import dial
from node_apps.station.fetcher import Fetcher, FetchError
from node_apps.station.formation import adhoc, radio
from node_apps.station.formation.election import Formation
from node_apps.station.formation.steps import Applicant, FormationError, Link
from node_apps.station.loop import Loop
from node_apps.station.station import Station
from node_apps.station.store import Store
from protocol import codec
from protocol.events import EventFile, Log
from protocol.messages import CPROXY_PORT, Refusal, Request, Welcome

_ASK_AGAIN_S = 0.2
_SET_UP_LIMIT_S = 120.0


class SetUpError(Exception):
    """The station cannot begin."""


def ask_cproxy(link: socket.socket, request: Request) -> Welcome:
    """Before a probe, the answer comes only once the stations that start together have all asked."""
    link.settimeout(_ASK_AGAIN_S)
    deadline_s = time.monotonic() + _SET_UP_LIMIT_S
    while time.monotonic() < deadline_s:
        try:
            link.send(codec.encode(request))
            answer = codec.decode(link.recv(65536))
        except TimeoutError:
            continue
        except (OSError, codec.MalformedError):
            time.sleep(_ASK_AGAIN_S)
            continue
        if isinstance(answer, Refusal):
            raise SetUpError(f"the CProxy refused its request: {answer.reason}")
        if isinstance(answer, Welcome):
            link.setblocking(False)
            return answer
    raise SetUpError("the CProxy did not answer its request")


def await_start(log: Log) -> None:
    """The testbed starts all agents at one moment, so that loading Python is not timed as downloading."""
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGUSR1})
    log(time.monotonic(), "loaded")
    signal.sigwait({signal.SIGUSR1})


def download_again_and_again(options: argparse.Namespace, log: Log) -> None:
    """Each line of input is a party's `Request`. An empty line of output says that the station is free."""
    print(flush=True)
    for line in sys.stdin.buffer:
        request = codec.decode(line)
        assert isinstance(request, Request)
        download(options, request, functools.partial(log, party=request.party))
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        print(flush=True)


def download(options: argparse.Namespace, request: Request, log: Log) -> None:
    """It goes on, for the others' sake, until it is dismissed or gets SIGTERM."""
    host, _, name = request.uri.removeprefix("http://").partition("/")
    server, path = (host, 80), f"/{name}"
    link = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    link.connect((options.cproxy, CPROXY_PORT))
    asked_s = time.monotonic()
    log(asked_s, "request", uri=request.uri)
    sock = dial(server)  # the handshake shares its round trip with the request
    welcome = ask_cproxy(link, request)
    welcomed_s = time.monotonic()
    log(welcomed_s, "welcome", ssid=welcome.ssid, member=welcome.member)

    joining = radio.Joining(lambda: _join(options, welcome, log))
    joining.start()
    file = os.open(options.file, os.O_RDWR)
    store = Store(file, keep_shared=options.store == "all")
    formation = Formation(welcome, intent=options.intent, log=log)
    fetcher = Fetcher(host, path, store, log, asked_s=asked_s, alone=welcome.alone)
    station = Station(welcome, formation, store, fetcher, log, welcome_s=welcomed_s - asked_s)
    loop = Loop(station, welcome, link=link, server=server, interface=options.interface, joining=joining)
    loop.connection.adopt(sock, welcomed_s)
    signal.signal(signal.SIGTERM, lambda *_: loop.stop())
    loop.run()
    station.close(time.monotonic())
    if station.dismissed:
        loop.leave()
        link.close()
        os.close(file)
        if options.radio == "adhoc" and not welcome.alone:
            adhoc.leave(options.interface)


def _join(options: argparse.Namespace, welcome: Welcome, log: Log) -> Link:
    if welcome.alone:
        return Link()
    log(time.monotonic(), "joining", ssid=welcome.ssid)
    applicant = Applicant(
        interface=options.interface,
        ssid=welcome.ssid,
        member=welcome.member,
        members=welcome.members,
        intent=options.intent,
        workdir=options.workdir,
        events=options.events,
        phy_mbps=options.phy_mbps,
        is_downloading=welcome.at_once or welcome.member >= welcome.members,
    )
    return radio.join(
        options.radio, applicant, on_step=lambda step: log(time.monotonic(), "formation_step", step=step)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="One station of a collaborative download.")
    for text in ("name", "cproxy", "interface", "radio", "store"):
        parser.add_argument(f"--{text}", required=True)
    parser.add_argument("--uri")
    for path in ("file", "events", "workdir"):
        parser.add_argument(f"--{path}", type=Path, required=True)
    for number in ("intent", "phy-mbps"):
        parser.add_argument(f"--{number}", type=int, required=True)
    options = parser.parse_args()
    log = EventFile(options.events)
    try:
        if options.uri:
            await_start(log)
            download(options, Request(station=options.name, uri=options.uri), log)
        else:
            download_again_and_again(options, log)
    except (SetUpError, FetchError, FormationError, OSError) as error:
        sys.exit(str(error))
