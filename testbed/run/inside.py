"""The first process in a run's namespaces. When it ends, the kernel ends and removes all the rest.

python -m testbed.run.inside FOLDER [keep-files] [pcap] [cli]
"""

import contextlib
import os
import signal
import sys
from collections.abc import Callable
from pathlib import Path

import scheduler
from testbed.guests import GUEST, buffer
from testbed.host import environment
from testbed.run import inputs
from topologies.backends import hosts, wifi_support
from topologies.errors import InputError, RunError
from topologies.scenario.curves import link_curves
from topologies.scenario.schema import Scenario


def _run(folder: Path, wishes: list[str]) -> None:
    users_variables = environment.take_users()
    _hide_curlrc()
    scenario = inputs.receive(Scenario, folder)
    if scenario.backend == "wifi":
        wifi_support.adopt()  # before anything imports Mininet
    from testbed.run.capture import Capture
    from testbed.run.download import Download
    from testbed.run.experiment import Experiment
    from topologies.backends.choice import network_for

    network = network_for(scenario, logs=folder / "logs")
    experiment = Experiment(scenario, link_curves(scenario), network, folder)
    if scenario.app_files or scenario.scheduler not in scheduler.SCHEDULERS:  # the user's own code
        experiment.processes.variables["cproxy"] = users_variables
    capture = Capture(network, folder, log=experiment.journal.log)
    try:
        experiment.set_up(when_built=capture.start if "pcap" in wishes else None)
        if "cli" in wishes:
            from testbed.run import prompt

            if not prompt.attend(experiment):
                return
        else:
            Download(experiment).run()
        experiment.finish(keep_files="keep-files" in wishes)
    finally:
        capture.stop()


def _hide_curlrc() -> None:
    """The user's may name a proxy. curl finds it even without HOME, unless it finds another first."""
    (hosts.private_folder() / ".curlrc").touch()
    os.environ["CURL_HOME"] = str(hosts.private_folder())


def as_first_process(run: Callable[[Path, list[str]], None]) -> None:
    """Call `run` with the folder and the wishes on the command line, and turn its errors into a status."""
    signal.signal(signal.SIGINT, signal.default_int_handler)  # some versions of unshare leave it ignored
    events = Path(sys.argv[1], "events")
    try:
        if os.getpid() != 1:
            raise InputError("this would change the host's own network; use `cproxy run`")
        with buffer.in_memory(events) if GUEST else contextlib.nullcontext():
            run(events.parent, sys.argv[2:])
    except (InputError, RunError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)


if __name__ == "__main__":
    as_first_process(_run)
