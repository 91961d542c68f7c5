"""From the objects of a cluster to a fleet."""

import gc
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from typing import Any

import msgspec

from machreassign.errors import InputError
from machreassign.formats.exports.fleet import EVERYWHERE, NOWHERE, UNLISTED, Fleet, Workload, hold
from machreassign.formats.exports.kubernetes.nodes import Nodes
from machreassign.formats.exports.kubernetes.objects import Fields, objects
from machreassign.formats.exports.kubernetes.pods import MOVE_COSTS, Pods, Replicas
from machreassign.formats.exports.kubernetes.relations import Relations
from machreassign.formats.exports.kubernetes.requests import QuantityError
from machreassign.model.arguments import PathLike

COMMAND = "kubectl get nodes,pods,pdb,pv,pvc -A -o json"

Others = dict[str, dict[str, Fields]]
"""By kind and by name, with the namespace in front where there is one."""


def read(where: str, documents: Iterable[tuple[PathLike, Any]]) -> Fleet:
    was_collecting = gc.isenabled()
    # Nothing here makes a cycle, and looking for one would take a third of the time.
    gc.disable()
    try:
        return _fleet(where, *_gather(documents))
    except QuantityError as error:
        raise InputError(f"{where}: an amount of {error} is no Kubernetes quantity") from None
    except RecursionError:
        raise InputError(f"{where}: it is nested more deeply than any export") from None
    except InputError:
        raise
    except (KeyError, TypeError, AttributeError, IndexError, ValueError, OverflowError) as error:
        # The error's own text could quote the export.
        missing = f": the field {error} is missing" if isinstance(error, KeyError) else ""
        raise InputError(f"{where}: an object is not as Kubernetes writes it{missing}") from None
    finally:
        if was_collecting:
            gc.enable()


def _gather(documents: Iterable[tuple[PathLike, Any]]) -> tuple[Pods, Others]:
    pods = Pods()
    others: Others = defaultdict(dict)
    for path, document in documents:
        for kind, item in objects(path, document):
            if kind == "Pod":
                pods.add(item)
            else:
                if not isinstance(name := item["metadata"]["name"], str) or not name.strip():
                    raise KeyError("name")
                if kind in ("PersistentVolumeClaim", "PodDisruptionBudget"):
                    name = f"{item['metadata'].get('namespace', 'default')}/{name}"
                others[kind][name] = item
    return pods, others


def _fleet(where: str, pods: Pods, others: Others) -> Fleet:
    if not others["Node"] or not pods:
        raise InputError(
            f"{where}: expected nodes and pods; found no {'pod' if others['Node'] else 'node'}. "
            f"Run: {COMMAND}"
        )
    nodes = Nodes(list(others["Node"].values()))
    replicas, workloads, claims, strays = pods.workloads(
        {it.name: at for at, it in enumerate(nodes.machines)}
    )
    fleet = Fleet("kubernetes", "kubernetes", nodes.machines, workloads)
    fleet.left_out.update({"finished": len(pods.finished)} if pods.finished else {})
    hold(strays, UNLISTED)
    if strays:
        fleet.notes.append(
            f"Pods run on nodes that are not listed: {', '.join(sorted(set(strays.values()))[:6])}."
        )
    _apply_own_rules(nodes, replicas)
    _bind_volumes(fleet, nodes, claims, others)
    Relations(fleet, nodes, replicas, others["Namespace"]).apply(
        others["PodDisruptionBudget"].values()
    )
    scratch = sum(
        not it.is_fixed
        for each in replicas
        if any(v.empty_dir for v in each.spec.volumes)
        for it in each.members
    )
    if scratch:
        fleet.notes.append(f"Pods that lose an emptyDir if they move: {scratch:,}.")
    if len({it.namespace for it in replicas} - {"kube-system"}) <= 1:
        fleet.notes.append(
            "The pods are of one or two namespaces. If the cluster has others, export with -A, or "
            "the nodes look emptier than they are."
        )
    return fleet


def _apply_own_rules(nodes: Nodes, replicas: list[Replicas]) -> None:
    eligible: dict[bytes, int] = {}
    for each in replicas:
        spec, owner = each.spec, each.owner
        key = msgspec.msgpack.encode(
            (spec.node_selector, (spec.affinity or {}).get("nodeAffinity"), spec.tolerations)
        )
        if key not in eligible:
            found = nodes.selected(spec) & nodes.tolerated(spec)
            eligible[key] = EVERYWHERE if found == nodes.labels.every else found
        allowed, cost = eligible[key], MOVE_COSTS.get(owner.kind, 1) if owner else 1
        service = f"{each.namespace}/{owner.name}" if owner else ""
        for workload in each.members:
            workload.allowed, workload.service, workload.move_cost = allowed, service, cost
            if workload.machine != NOWHERE:
                workload.is_daemon = each.is_daemon
                workload.held = "" if each.is_daemon else each.held
            elif spec.scheduling_gates or spec.resource_claims:
                hold([workload], "waiting for a gate or a device")


def _bind_volumes(
    fleet: Fleet, nodes: Nodes, claims: dict[Workload, list[str]], others: Others
) -> None:
    reaching = cache(lambda name: nodes.reaching(others["PersistentVolume"][name]))
    users, unknown = defaultdict(list), []
    for workload, names in claims.items():
        for name in dict.fromkeys(names):
            spec = others["PersistentVolumeClaim"].get(name, {}).get("spec", {})
            if spec.get("volumeName") not in others["PersistentVolume"]:
                unknown.append(workload)
                continue
            workload.allowed &= reaching(spec["volumeName"])
            if (
                others["PersistentVolume"][spec["volumeName"]]["spec"].keys()
                & {"hostPath", "local"}
            ) and workload.machine != NOWHERE:
                hold([workload], "with a volume on its node")
            if not {"ReadWriteMany", "ReadOnlyMany"} & set(spec.get("accessModes") or ()):
                users[name].append(workload)
    hold(unknown, "with a volume that is not bound or not in the export")
    if unknown and not (others["PersistentVolume"] and others["PersistentVolumeClaim"]):
        fleet.notes.append(f"To let pods with volumes move, export those too: {COMMAND}")
    for sharing in users.values():
        hold(sharing if len(sharing) > 1 else [], "sharing a volume that one node mounts at a time")
