"""The public API for a script that builds its own network, with Mininet or Mininet-WiFi.

    attach.isolate(backend="wifi")      before Mininet is imported
    ...                                 build and start the network
    result = attach.download(net, scenario, "runs/mine")

docs/own-network.md says what the network must hold, and examples/ has two whole scripts.
"""

import contextlib
import json
import os
import signal
import sys
from dataclasses import dataclass, field
from datetime import datetime, timezone
from pathlib import Path
from typing import Any, Literal

from analysis.results.schema import Result
from testbed.guests import GUEST, buffer
from testbed.guests.guest import Job
from testbed.host import doctor, environment
from testbed.run import folder as folders
from testbed.run import inputs, launch, place
from topologies import addresses
from topologies.backends import hosts, wifi_support
from topologies.errors import InputError
from topologies.scenario.curves import link_curves
from topologies.scenario.loading import load_scenario
from topologies.scenario.schema import Scenario

__all__ = ["CPROXY_IP", "CPROXY_PORT", "download", "isolate"]

# For the base station's RemoteController.
CPROXY_IP = addresses.CPROXY_MANAGEMENT
CPROXY_PORT = addresses.OPENFLOW_PORT

_VARIABLE = "CPROXY_ISOLATED"  # tells the script's second start from its first, and what that one knew
# A first process must reap all orphans. Mininet-WiFi's `stop` would wait for ever for a dead hostapd to go.
_UNDER_A_REAPER = ("bash", "--norc", "-c", '"$@"; exit', "reaper")
_MOST_GUEST_BYTES = 8 * 10**9


@dataclass
class _Sandbox:
    """Where the script runs, once `isolate` has returned."""

    backend: str = ""
    time: str = ""
    datapath: str = ""
    results: Path = Path()
    working_folder: Path = Path()  # at the start
    stamp: str = ""  # of when the script began
    host_facts: dict[str, Any] = field(default_factory=dict)
    nets: tuple[Any, ...] = ()  # those that have had their download


_sandbox = _Sandbox()


def isolate(
    *,
    backend: Literal["veth", "wifi"] = "veth",
    time: Literal["auto", "real", "virtual"] = "auto",
    results: str | Path = "runs",
    vm: bool = False,
    cli: bool = False,
) -> None:
    """Start this script again from its first line, in namespaces or a guest of its own, and go on there.

    There it has an Open vSwitch of its own and, with the backend `wifi`, can import Mininet-WiFi. Nothing of
    its network outlives it. In a guest, it can write to the working folder and to the folder `results`. With
    `cli`, it runs in real time and has the terminal, for Mininet's prompt.
    """
    if _sandbox.backend:
        return
    try:
        if _VARIABLE in os.environ and os.getppid() == 1:
            _settle_in(backend, Path(results).resolve())
        else:
            _start_again(
                load_scenario("lab", {"backend": backend, "time": time}), Path(results), vm=vm, cli=cli
            )
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)


def download(net: Any, scenario: Scenario, out: str | Path | None = None) -> Result:
    """Start the CProxy, the CServer, the cache and the stations in `net`, and play the scenario on them.

    The result, events, logs and report go into the folder `out`, by default a new one. A network takes one
    download; afterwards its programs are stopped, and its hosts and links are still there.
    """
    if not _sandbox.backend:
        raise InputError("call attach.isolate() first, before Mininet is imported")
    from testbed.run.download import Download
    from testbed.run.experiment import Experiment
    from topologies.backends import attached

    kept = _sandbox.results, _sandbox.working_folder
    if out and GUEST and not any(map(Path(out).resolve().is_relative_to, kept)):
        raise InputError(f"a guest cannot write to {out}; choose a folder in {kept[0]} or {kept[1]}")
    if any(net is each for each in _sandbox.nets):
        raise InputError("this network has had its download; stop it, and build another")
    attached.check_scenario(scenario)
    launch.check_settings(scenario, keep_files=False)
    scenario = scenario.model_copy(update={"backend": _sandbox.backend, "time": _sandbox.time})
    curves = link_curves(scenario)
    launch.check_links(scenario, curves, scenario.scheduler)
    network = attached.AttachedNetwork(net, scenario, datapath=_sandbox.datapath)
    folder = Path(out or folders.new(_sandbox.results, _sandbox.stamp)).resolve()
    with folders.claim(folder):
        folders.make_room_for_records(folder)
        folders.check_space(folder, scenario, keep_files=False, in_guest=bool(GUEST))
        if GUEST:
            place.check_memory(scenario.copies_bytes, remedy="choose a smaller content, or real time")
        saved = inputs.save(scenario, folder)
        folders.write_input(folder / "scenario.json", saved.model_dump_json(indent=1))
        _sandbox.nets += (net,)
        with buffer.in_memory(folder / "events") if GUEST else contextlib.nullcontext():
            experiment = Experiment(scenario, curves, network, folder)
            try:
                experiment.set_up()
                Download(experiment).run()
                experiment.finish(keep_files=False)
            finally:
                experiment.processes.stop_all()
                network.detach()
        result = launch.write_outputs(folder, scenario, saved, curves, _sandbox.host_facts)
    print(f"Saved in {folder}", file=sys.stderr)
    return result


def _start_again(wishes: Scenario, results: Path, *, vm: bool, cli: bool) -> None:
    """It does not return. Of `wishes`, only the backend and the time count."""
    if not Path(sys.argv[0]).is_file():
        raise InputError("attach.isolate() starts its script again, so it needs one; save the code in a file")
    where = place.choose(wishes, vm=vm, cli=cli)
    folders.make(results, flag="folder of results")
    print(where, file=sys.stderr)
    sys.stdout.flush()
    # A guest knows neither the date nor the host's cores.
    facts = {"date": datetime.now(timezone.utc).isoformat(timespec="seconds"), "cores": os.cpu_count()}
    os.environ[_VARIABLE] = json.dumps([where.time, folders.time_stamp(), facts if where.guest else {}])
    memory_bytes = min(doctor.available_memory_bytes() // 2, _MOST_GUEST_BYTES)
    argv = [*_UNDER_A_REAPER, sys.executable, *sys.argv]
    job = Job(argv, writable=[results], memory_bytes=memory_bytes, interactive=cli)
    command = where.isolate(job)
    os.execvp(command[0], command)


def _settle_in(backend: str, results: Path) -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)  # some versions of unshare leave it ignored
    environment.take_users()
    if backend == "wifi":
        wifi_support.adopt()
    from topologies.backends import network

    _sandbox.datapath = network.prepare(hosts.private_folder())
    if backend == "wifi":
        from topologies.backends import wifi

        wifi.contain()
        if GUEST and not os.access(".", os.W_OK):
            wifi.configure_hostapd_in_run()
    _sandbox.time, _sandbox.stamp, _sandbox.host_facts = json.loads(os.environ[_VARIABLE])
    _sandbox.backend, _sandbox.results, _sandbox.working_folder = backend, results, Path.cwd()
