"""The fleet that is bought, as an instance with names of its own."""

from collections import Counter
from dataclasses import replace

import numpy as np

from machreassign.fleet.capacity.sizing.problem import Problem, Purchase
from machreassign.fleet.capacity.sizing.templates import Templates
from machreassign.fleet.facts import Facts, MachineFacts, facts_of
from machreassign.fleet.platforms.inventory import unique
from machreassign.formats.tables.cell_writer import names_of
from machreassign.model.derived import labels_of, with_checked, with_labels
from machreassign.model.instance import Instance
from machreassign.model.move_matrix import MoveMatrix


def new_fleet(problem: Problem, purchase: Purchase, templates: Templates) -> Instance:
    fleet = problem.fleet(purchase.counts, purchase.places)
    machines = _machine_names(problem, purchase, templates)
    models = models_of_machines(problem, purchase)
    processes = _process_names(fleet, machines, templates)
    labels = labels_of(fleet)
    names = labels.names | {"machine": machines, "process": processes}
    if not problem.has_locations:
        names["location"] = machines
    quorum = fleet.quorum
    if quorum and facts_of(fleet).platform:
        quorum = len(machines) // 2 + 1
    labels = replace(labels, names=names, attachment=_lasting_facts(fleet, models), sources=())
    fleet = with_checked(
        fleet,
        machine_names=machines,
        process_names=processes,
        quorum=quorum,
        _move_matrix=MoveMatrix.from_argument(1, len(machines)),
    )
    return with_labels(fleet, labels)


def models_of_machines(problem: Problem, purchase: Purchase) -> list[str]:
    model_of_machine = np.repeat(problem.model_of_type, purchase.counts)
    return [problem.catalogue.models[model] for model in model_of_machine]


def with_restarts_as_today(fleet: Instance, templates: Templates) -> Instance:
    """Room is bought to restart everything, but what is lost with its machine today still is."""
    today = templates.today
    restartable = fleet.restartable.copy()
    restartable[: len(templates.workloads)] = today.restartable[templates.workloads]
    return with_checked(fleet, restartable=restartable, limits_restarts=today.limits_restarts)


def _machine_names(problem: Problem, purchase: Purchase, templates: Templates) -> tuple[str, ...]:
    """Each has its cluster if there are several, its model and a number."""
    names = []
    taken: set[str] = set()
    numbers: Counter[str] = Counter()
    for machine_type in np.repeat(np.arange(problem.type_count), purchase.counts):
        stem = problem.catalogue.models[problem.model_of_type[machine_type]]
        if len(templates.clusters) > 1:
            stem = f"{templates.clusters[problem.cluster_of_type[machine_type]].name}-{stem}"
        numbers[stem] += 1
        names.append(unique(f"{stem}-{numbers[stem]}", taken))
    return tuple(names)


def _process_names(
    fleet: Instance, machines: tuple[str, ...], templates: Templates
) -> tuple[str, ...]:
    """A workload keeps its name, and a daemon is named after its service and its machine."""
    today = names_of(templates.today, "process", len(templates.today.assignment))
    names = [today[workload] for workload in templates.workloads]
    taken = set(names)
    services = names_of(fleet, "service", len(fleet.spread_min))
    for daemon in np.flatnonzero(fleet.daemon):
        service = services[fleet.service[daemon]]
        names.append(unique(f"{service} on {machines[fleet.assignment[daemon]]}", taken))
    return tuple(names)


def _lasting_facts(fleet: Instance, models: list[str]) -> Facts | None:
    """A new machine has its template's taints and architecture, and its cluster's way to restart.
    All else is true only of today's machines."""
    facts = facts_of(fleet)
    if not facts.platform:
        return None
    # Tables that have no column of facts know none of any machine.
    of_templates = map(facts.machine, range(len(models)))
    return replace(
        facts,
        machines=tuple(
            MachineFacts(
                taints=machine.taints,
                no_restart=machine.no_restart,
                model=model,
                architecture=machine.architecture,
            )
            for machine, model in zip(of_templates, models, strict=True)
        ),
        processes=tuple(replace(process, held="") for process in facts.processes),
        history_paths=(),
        notes=(),
        doubts=(),
    )
