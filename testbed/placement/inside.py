"""The first process in the namespaces of an emulated placement.

python -m testbed.placement.inside FOLDER
"""

from pathlib import Path

import scheduler
from testbed.host import environment
from testbed.run import inputs
from testbed.run.inside import as_first_process
from topologies.backends import wifi_support
from topologies.placement import script
from topologies.placement.schema import Case


def _run(folder: Path, _wishes: list[str]) -> None:
    users_variables = environment.take_users()
    case = inputs.receive(Case, folder)
    if case.backend == "wifi":
        wifi_support.adopt()  # before anything imports Mininet
    from testbed.placement.playing import Player
    from testbed.placement.region import Region

    region = Region(case, script.Script.model_validate_json((folder / script.FILE).read_bytes()), folder)
    if case.apps or case.scheduler not in scheduler.SCHEDULERS:
        region.processes.variables["cproxy"] = users_variables
    region.set_up()
    player = Player(region)
    player.prepare()
    player.play()
    region.journal.log("memory", peak_bytes=region.processes.peak_memories_bytes())
    region.processes.stop_all()
    region.journal.log("finished")


if __name__ == "__main__":
    as_first_process(_run)
