"""The fleet that is bought, as an instance with names of its own."""

from collections import Counter
from dataclasses import replace

import numpy as np

from machreassign.fleet.capacity.sizing.showroom import Showroom
from machreassign.fleet.facts import MachineFacts, facts_of
from machreassign.fleet.platforms.inventory import unique
from machreassign.formats.tables.rule_columns import names_of
from machreassign.model.arguments import Ints
from machreassign.model.derived import labels_of, with_checked, with_labels
from machreassign.model.instance import Instance
from machreassign.model.move_matrix import MoveMatrix


def bought(
    room: Showroom, counts: Ints, places: Ints, prefixes: list[str], workloads: list[str]
) -> Instance:
    """`prefixes` has the start of a machine's name for each kind."""
    fleet, seen = room.fleet(counts, places), Counter[str]()
    say, machines, taken = labels_of(fleet), list[str](), set[str]()
    for prefix in np.repeat(prefixes, counts).tolist():
        seen[prefix] += 1
        machines.append(unique(f"{prefix}-{seen[prefix]}", taken))
    daemons = np.flatnonzero(fleet.daemon).tolist()
    services, taken = names_of(fleet, "service", len(fleet.spread_min)), set(workloads)
    processes = workloads + [
        unique(f"{services[fleet.service[it]]} on {machines[fleet.assignment[it]]}", taken)
        for it in daemons
    ]
    names = say.names | {"machine": tuple(machines), "process": tuple(processes)}
    if not room.has_locations:
        names["location"] = tuple(machines)
    facts = facts_of(fleet)
    # All else is true only of today's machines.
    facts = replace(
        facts,
        machines=tuple(MachineFacts(taints=machine.taints) for machine in facts.machines),
        processes=tuple(replace(process, held="") for process in facts.processes),
    )
    is_majority = facts.platform is not None and fleet.quorum
    fleet = with_checked(
        fleet,
        machine_names=names["machine"],
        process_names=names["process"],
        quorum=len(machines) // 2 + 1 if is_majority else fleet.quorum,
        _move_matrix=MoveMatrix.from_argument(1, len(machines)),
    )
    return with_labels(
        fleet,
        replace(
            say,
            names=names,
            attachment=replace(facts, notes=()) if facts.platform else None,
            sources=(),
        ),
    )
