"""The export's measured use, carried over to the cluster as it is now, which shows none."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from machreassign.fleet.apply.approved_plan import ApprovedPlan
from machreassign.fleet.apply.live_cluster import LiveCluster
from machreassign.fleet.apply.live_pod import LivePod
from machreassign.fleet.facts import Measure, facts_of, measures_of
from machreassign.fleet.platforms.import_options import ImportOptions
from machreassign.model.arguments import LARGEST, Ints
from machreassign.model.derived import labels_of, with_checked, with_labels
from machreassign.model.history import History
from machreassign.model.instance import Instance


class _Resource(NamedTuple):
    """One measured resource of the cluster, in the export's unit."""

    measure: Measure
    """The export's."""
    capacity: Ints
    safety_capacity: Ints
    own_share: tuple[float, ...]
    use: Ints
    """Pods x moments. Without a history there is one moment."""


def live_instance(cluster: LiveCluster, approved: ApprovedPlan, options: ImportOptions) -> Instance:
    """The import of the cluster, with the resources that the export has measured."""
    live = cluster.to_instance(options)
    measures = [measure for measure in measures_of(approved.instance) if measure.is_measured]
    if not measures:
        return live
    facts = facts_of(live)
    pods = [cluster.pods[facts.process(process).id] for process in range(len(live.assignment))]
    origins = _origins(pods, approved)
    resources = [_carried_over(measure, live, approved, origins) for measure in measures]
    return _with_resources(live, resources, approved.instance)


def _origins(pods: Sequence[LivePod], approved: ApprovedPlan) -> list[list[int]]:
    """For each pod, the processes of the export whose mean use it has.

    That is the one of its name, or else one of its workload that is gone, and best one that the
    plan sends to its node. An added replica is like all the others. A new workload has none.
    """
    process_of = {name: each for each, name in enumerate(approved.instance.process_names or ())}
    origin_of = {pod.name: process_of[pod.name] for pod in pods if pod.name in process_of}
    present = set(origin_of.values())
    replicas = defaultdict[str, list[int]](list)
    gone = defaultdict[str, list[int]](list)
    for process, workload in enumerate(approved.workloads):
        replicas[workload].append(process)
        if process not in present:
            gone[workload].append(process)
    for needs_same_node in (True, False):
        for pod in (pod for pod in pods if pod.name not in origin_of):
            for process in gone[pod.workload]:
                if not needs_same_node or approved.targets[process] == pod.node:
                    origin_of[pod.name] = process
                    gone[pod.workload].remove(process)
                    break
    return [
        [origin_of[pod.name]] if pod.name in origin_of else replicas[pod.workload] for pod in pods
    ]


def _carried_over(
    measure: Measure, live: Instance, approved: ApprovedPlan, origins: Sequence[list[int]]
) -> _Resource:
    """As in an import, a pod without a measurement counts at its requests. A new node uses nothing
    itself."""
    exported = approved.instance
    known_use = exported.history.series.get(measure.index, exported.requirement[:, [measure.index]])
    requests = _as_requested(live.requirement, live, measure)
    use = np.repeat(requests[:, None], known_use.shape[1], axis=1)
    for process, rows in enumerate(origins):
        if rows:
            use[process] = known_use[rows].sum(axis=0, dtype=np.int64) // len(rows)

    machine_of = {node: machine for machine, node in enumerate(approved.nodes)}
    machines = np.array([machine_of.get(node, -1) for node in live.machine_names or ()], np.int64)

    def by_node(of_export: Ints, of_cluster: Ints) -> Ints:
        new = _as_requested(of_cluster, live, measure)
        return np.where(machines >= 0, of_export[machines, measure.index], new)

    shares = labels_of(exported).own_share.get(measure.name)
    return _Resource(
        measure,
        capacity=by_node(exported.capacity, live.capacity),
        safety_capacity=by_node(exported.safety_capacity, live.safety_capacity),
        own_share=tuple(shares[each] if shares and each >= 0 else 0 for each in machines.tolist()),
        use=use,
    )


def _as_requested(table: Ints, live: Instance, measure: Measure) -> Ints:
    """The table's column of what is requested of the same quantity, in the measure's unit."""
    requested = next(each for each in measures_of(live) if each.quantity is measure.quantity)
    amounts = table[:, requested.index] * float(requested.unit.size / measure.unit.size)
    return np.asarray(np.rint(np.minimum(amounts, LARGEST)), np.int64)


def _with_resources(live: Instance, resources: Sequence[_Resource], exported: Instance) -> Instance:
    measures = [resource.measure for resource in resources]
    columns = [measure.index for measure in measures]
    names = (*(live.resource_names or ()), *(measure.name for measure in measures))
    series = {
        names.index(resource.measure.name): resource.use.astype(np.uint32)
        for resource in resources
        if resource.measure.index in exported.history.series
    }
    capacity = np.column_stack([resource.capacity for resource in resources])
    safety_capacity = np.column_stack([resource.safety_capacity for resource in resources])
    means = np.column_stack([each.use.sum(axis=1) // each.use.shape[1] for each in resources])
    # A share of a node weighs as much in these resources as in the others.
    weight_of_node = (live.load_weight * live.capacity.max(axis=0)).max()
    load_weight = np.clip(weight_of_node // capacity.max(axis=0, initial=1), 1, LARGEST)
    wider = with_checked(
        live,
        resource_names=names,
        capacity=np.hstack([live.capacity, capacity]),
        safety_capacity=np.hstack([live.safety_capacity, safety_capacity]),
        requirement=np.hstack([live.requirement, means]),
        load_weight=np.append(live.load_weight, load_weight),
        transient=np.append(live.transient, exported.transient[columns]),
        even_weight=np.append(live.even_weight, exported.even_weight[columns]),
        limits_restarts=np.append(live.limits_restarts, exported.limits_restarts[columns]),
        history=History(series, names),
        times=exported.times,
        risk=exported.risk,
    )
    labels = labels_of(live)
    labels = replace(
        labels,
        names=labels.names | {"resource": names},
        units=(*labels.units, *(measure.unit for measure in measures)),
        own_share={resource.measure.name: resource.own_share for resource in resources},
    )
    return with_labels(wider, labels)
