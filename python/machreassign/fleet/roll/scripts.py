"""Handing a schedule to the platform that writes its script."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from machreassign.fleet.facts import facts_of
from machreassign.fleet.platforms import support_of
from machreassign.fleet.platforms.scripts import Job
from machreassign.fleet.platforms.scripts.rounds import (
    MachineRow,
    RollJob,
    RoundJob,
    for_own_commands,
)
from machreassign.fleet.roll.holds import Hold
from machreassign.fleet.roll.rounds import CheckedRound
from machreassign.fleet.sections import separate_clusters
from machreassign.model.derived import labels_of
from machreassign.model.instance import Instance
from machreassign.model.rules import Limits, Rules


def job_of(
    instance: Instance,
    rules: Rules,
    rounds: Sequence[CheckedRound],
    holds: Mapping[int, Hold],
    unplanned: Collection[int],
) -> RollJob:
    return RollJob(
        instance=instance,
        rules=rules,
        machines=_machine_rows(Limits.of(instance, rules).instance, holds, unplanned),
        rounds=[
            RoundJob(
                machines=checked.machines,
                is_held=checked.is_held,
                moves=Job(
                    instance=Limits.of(checked.before, checked.rules).instance,
                    assignment=checked.assignment,
                    plan=checked.plan,
                    rules=checked.rules,
                ),
            )
            for checked in rounds
        ],
    )


def scripts_of(job: RollJob) -> Mapping[str, str]:
    """The text of each, by its name."""
    platform = facts_of(job.instance).platform
    return support_of(platform).roll_scripts(job) if platform else for_own_commands(job)


def _machine_rows(
    instance: Instance, holds: Mapping[int, Hold], unplanned: Collection[int]
) -> list[MachineRow]:
    facts = facts_of(instance)
    labels = labels_of(instance)
    cluster_of = np.zeros(len(instance.capacity), np.int64)
    for number, machines in enumerate(separate_clusters(instance)):
        cluster_of[machines] = number
    return [
        MachineRow(
            name=facts.machine(machine).host or labels.name("machine", machine),
            cluster=int(cluster_of[machine]),
            is_in_service=availability not in ("evacuate", "down"),
            serves_storage=facts.machine(machine).storage_duty is not None,
            hold=str(holds.get(machine, "")),
            is_needed=machine in holds and holds[machine].is_needed,
            is_unplanned=machine in unplanned,
        )
        for machine, availability in enumerate(instance.availability.tolist())
    ]
