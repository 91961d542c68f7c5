"""Setting up the problem: which types are on sale, and which of them each workload may use."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from machreassign.errors import InfeasibleError
from machreassign.fleet.capacity.sizing.architectures import architectures_of, suitable_models
from machreassign.fleet.capacity.sizing.capacities import with_new_amounts
from machreassign.fleet.capacity.sizing.catalogue import Catalogue
from machreassign.fleet.capacity.sizing.daemons import closest_machines
from machreassign.fleet.capacity.sizing.problem import Problem
from machreassign.fleet.capacity.sizing.templates import NONE, Templates
from machreassign.fleet.facts import facts_of
from machreassign.fleet.hardware import largest_guest
from machreassign.model.allowed import ANYWHERE, Allowed
from machreassign.model.arguments import UNPLACED, Ints
from machreassign.model.derived import labels_of, with_checked
from machreassign.model.instance import Instance
from machreassign.model.parts import part_of
from machreassign.model.pools import Mask
from machreassign.solver import protections_of


def problem_of(templates: Templates, catalogue: Catalogue, growth: Fraction) -> Problem:
    today = templates.today
    _refuse_other_architectures(templates, catalogue)
    template_of_type, model_of_type = np.nonzero(_on_sale(templates, catalogue))
    cluster_of_type = templates.cluster_of_template[template_of_type]
    unplaced = np.full(len(templates.workloads), UNPLACED)
    copied = closest_machines(
        templates, catalogue, template_of_type=template_of_type, model_of_type=model_of_type
    )
    instance = with_new_amounts(
        part_of(today, copied, templates.workloads, unplaced),
        templates,
        catalogue,
        growth,
        template_of_type=template_of_type,
        model_of_type=model_of_type,
    )
    if facts_of(today).is_virtual:
        allowed = _allowed_by_size(instance, templates, cluster_of_type)
    else:
        allowed = _allowed_by_catalogue(instance.allowed, templates, catalogue, model_of_type)
    homes = today.assignment[templates.workloads]
    return Problem(
        instance=with_checked(
            instance,
            allowed=allowed,
            availability=np.full(len(model_of_type), "open", today.availability.dtype),
            pinned=np.zeros_like(instance.pinned),
            # A purchase has room to restart everything, in every resource, as its bound assumes.
            restartable=np.ones_like(instance.restartable),
            limits_restarts=np.ones_like(instance.limits_restarts),
            balance=instance.balance[:0],
        ),
        catalogue=catalogue,
        model_of_type=model_of_type,
        template_of_type=template_of_type,
        cluster_of_type=cluster_of_type,
        template_of_workload=np.where(homes >= 0, templates.template_of_machine[homes], NONE),
        machine_of_workload=homes,
        cluster_of_workload=templates.cluster_of_workload,
        has_locations=templates.has_locations,
        fewest_machines=_fewest_machines(today),
    )


def refuse_misfits(problem: Problem) -> None:
    """Name the workloads that no type can hold."""
    misfits = []
    for holders in problem.holders(problem.safe_room):
        if not holders.types.any():
            misfits += holders.workloads
    if not misfits:
        return
    misfits.sort()
    labels = labels_of(problem.instance)
    amounts = [
        f"{labels.unit(resource).roughly(amount)} of {labels.name('resource', resource)}"
        for resource, amount in enumerate(problem.instance.requirement[misfits[0]].tolist())
        if amount
    ]
    raise InfeasibleError(
        f"no model can hold {labels.listed('process', misfits)}, beside its daemons, within its "
        f"headroom, and of a pool and an arch that it may use. "
        f"{labels.name('process', misfits[0])} needs "
        f"{', '.join(amounts) or 'a place'}, with any growth."
    )


def _refuse_other_architectures(templates: Templates, catalogue: Catalogue) -> None:
    """Each cluster needs some model that it could use."""
    today = templates.today
    is_suitable = suitable_models(today, catalogue)
    for number in np.unique(templates.cluster_of_workload):
        cluster = templates.clusters[number]
        if not is_suitable[cluster.machines].any():
            needed = architectures_of(today, catalogue)[cluster.machines[0]]
            raise InfeasibleError(
                f"no model has the arch {needed}, which the {labels_of(today).words.processes} of "
                f"{cluster.name} are taken to need, as they run on it today. If they can run on "
                "another, leave that model's arch empty."
            )


def _fewest_machines(today: Instance) -> int:
    if not today.quorum:
        return 1
    # A platform's quorum is a majority of the machines, however many there are.
    quorum = 1 if facts_of(today).platform else today.quorum
    failures = max((protection.count for protection in protections_of(today)), default=0)
    return max(quorum, 2 * failures + 1)


def _reserved_pools(templates: Templates, catalogue: Catalogue) -> set[str]:
    """The pools that some models name, less the whole clusters. They get no other model."""
    return set().union(*catalogue.pools) - {cluster.name for cluster in templates.clusters}


def _on_sale(templates: Templates, catalogue: Catalogue) -> Mask:
    """For each template and model, whether they make a type."""
    allowed = templates.today.allowed
    named_pools = dict(zip(allowed.pool_names, allowed.pools, strict=False))
    reserved = _reserved_pools(templates, catalogue)
    is_imported = facts_of(templates.today).platform is not None
    on_sale = np.zeros((len(templates.machines), len(catalogue.models)), bool)
    for template, machine in enumerate(templates.machines):
        own_pools = {name for name, pool in named_pools.items() if machine in pool}
        # A node's labels come with its template, so it cannot stay out of a reserved pool.
        takes_any_model = not (is_imported and own_pools & reserved)
        for model, pools in enumerate(catalogue.pools):
            may_serve = bool(pools & own_pools) if pools else takes_any_model
            on_sale[template, model] = may_serve and catalogue.stock[model] != 0
    return on_sale & suitable_models(templates.today, catalogue)[templates.machines]


def _allowed_by_catalogue(
    allowed: Allowed, templates: Templates, catalogue: Catalogue, model_of_type: Ints
) -> Allowed:
    """A reserved pool keeps only the types whose models name it."""
    reserved = _reserved_pools(templates, catalogue)
    pools = list(allowed.pools)
    for number, name in enumerate(allowed.pool_names):
        if name in reserved:
            names_pool = np.array([name in own for own in catalogue.pools])
            pools[number] = pools[number][names_pool[model_of_type[pools[number]]]]
    return replace(allowed, pools=tuple(pools))


def _allowed_by_size(instance: Instance, templates: Templates, cluster_of_type: Ints) -> Allowed:
    """A virtual machine may use each host of its cluster that is no smaller than itself."""
    pool_numbers: dict[tuple[int, ...], int] = {}

    def pool_number(types: Mask) -> int:
        return pool_numbers.setdefault(tuple(np.flatnonzero(types).tolist()), len(pool_numbers))

    # The whole clusters come first, as only the first pools have names.
    names = []
    for cluster in np.unique(cluster_of_type):
        pool_number(cluster_of_type == cluster)
        if templates.clusters[cluster].is_pool:
            names.append(templates.clusters[cluster].name)

    largest = largest_guest(instance)
    is_limited = np.isfinite(largest).any(axis=0)
    sizes = instance.requirement[: len(templates.workloads), is_limited]
    distinct, row_of_workload = np.unique(
        np.column_stack([templates.cluster_of_workload, sizes]), axis=0, return_inverse=True
    )
    pool_of_row = [
        pool_number((cluster_of_type == cluster) & (largest[:, is_limited] >= size).all(axis=1))
        for cluster, *size in distinct
    ]
    set_of = np.full(len(instance.assignment), ANYWHERE)
    set_of[: len(sizes)] = np.array(pool_of_row, np.int64)[row_of_workload.ravel()]
    return Allowed(
        set_of,
        sets=tuple((number,) for number in pool_numbers.values()),
        pools=tuple(np.array(types, np.int64) for types in pool_numbers),
        pool_names=tuple(names),
    )
