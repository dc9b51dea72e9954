"""The first process in the namespaces of `cproxy check`: python -m testbed.rules.inside FOLDER"""

from pathlib import Path

from testbed.host import environment
from testbed.rules.trials import Trials
from testbed.run import inputs
from testbed.run.experiment import Experiment
from testbed.run.inside import as_first_process
from topologies.backends import ovs
from topologies.backends.choice import network_for
from topologies.scenario.curves import link_curves
from topologies.scenario.schema import Scenario


def _check(folder: Path, wishes: list[str]) -> None:
    users_variables = environment.take_users()
    scenario = inputs.receive(Scenario, folder)
    network = network_for(scenario, logs=folder / "logs")
    experiment = Experiment(scenario, link_curves(scenario), network, folder)
    experiment.processes.variables["cproxy"] = users_variables
    experiment.bring_up()
    for claim, fault in Trials(experiment).run():
        experiment.poll()  # an app that has raised an exception is the news, and not what follows from it
        experiment.journal.log("verdict", claim=claim, fault=fault)
    experiment.journal.log("flows", rows=ovs.flows(network.bs.name))
    experiment.processes.stop_all()


if __name__ == "__main__":
    as_first_process(_check)
