"""What a pod's controller would do after an eviction."""

import math
from collections import Counter, defaultdict

from machreassign.fleet.platforms.inventory import NOWHERE, Inventory, Workload
from machreassign.fleet.platforms.kubernetes.objects import Controller, Objects
from machreassign.fleet.platforms.kubernetes.pods import Replicas
from machreassign.fleet.platforms.kubernetes.requests import requests_of_replacement
from machreassign.fleet.platforms.kubernetes.room import fits, room_on
from machreassign.fleet.platforms.kubernetes_amounts import errors_in
from machreassign.model.words import a_few


def controller_of(replicas: Replicas, others: Objects) -> Controller | None:
    """None if they have none, or the export does not show it."""
    return others[replicas.owner.kind].get(replicas.service) if replicas.owner else None


def hold_only_replicas(inventory: Inventory, replica_sets: list[Replicas], others: Objects) -> None:
    """Such a workload is down from its eviction until the replacement is ready."""
    if "one-replica" not in inventory.also_held:
        return
    counts = _replica_counts(replica_sets, others)
    for replicas in replica_sets:
        if replicas.owner is None or counts[replicas.workload] <= 1:
            inventory.hold(on_live_nodes(inventory, replicas), "one-replica")


def hold_behind_unready_pods(
    inventory: Inventory, replica_sets: list[Replicas], others: Objects
) -> None:
    """Unless it is `Parallel`, a StatefulSet creates no pod while a lower ordinal is unready."""
    ordered = [replicas for replicas in replica_sets if _is_ordered(replicas, others)]
    first_unready = defaultdict[str, float](lambda: math.inf)
    for replicas in ordered:
        is_well = replicas.is_ready and replicas.has_started and not replicas.reasons["deleting"]
        ready = set(on_live_nodes(inventory, replicas)) if is_well else set()
        for pod in replicas.members:
            if pod not in ready and pod.held != "unlisted":
                first_unready[pod.service] = min(first_unready[pod.service], _ordinal(pod))
    for replicas in ordered:
        pods = on_live_nodes(inventory, replicas)
        inventory.hold(
            (pod for pod in pods if _ordinal(pod) > first_unready[pod.service]), "ordered"
        )


def size_as_templates(inventory: Inventory, replica_sets: list[Replicas], others: Objects) -> None:
    """A pod that was shrunk in place comes back at its template's size. It counts at that size if
    its node has the room, and is held otherwise."""
    if not inventory.heeds("resized"):
        return
    growth_of = {
        pod: growth
        for replicas in replica_sets
        if (growth := _growth(replicas, others))
        for pod in replicas.members
        if pod.machine != NOWHERE
    }
    room = room_on(inventory, (pod.machine for pod in growth_of))
    too_large = []
    for pod, growth in growth_of.items():
        if fits(growth, room[pod.machine]) or inventory.machines[pod.machine].is_down:
            room[pod.machine].subtract(growth)
            pod.demand = dict(growth + Counter(pod.demand))
        else:
            too_large.append(pod)
    inventory.hold(too_large, "resized")
    if too_large:
        names = a_few([pod.name for pod in too_large])
        inventory.doubt(("survives",), f"These pods would restart larger than they count: {names}.")
    if counted := len(growth_of) - len(too_large):
        inventory.note(
            f"Pods that count at the larger size of their template, as they would restart at it "
            f"(resized): {counted:,}."
        )


def on_live_nodes(inventory: Inventory, replicas: Replicas) -> list[Workload]:
    """The pods that only an eviction would move."""
    return [
        pod
        for pod in replicas.members
        if pod.machine != NOWHERE and not inventory.machines[pod.machine].is_down
    ]


def _is_ordered(replicas: Replicas, others: Objects) -> bool:
    """A StatefulSet that the export does not show is taken to have the default policy."""
    if replicas.owner is None or replicas.owner.kind != "StatefulSet":
        return False
    controller = controller_of(replicas, others)
    return controller is None or controller.spec.pod_management_policy != "Parallel"


def _ordinal(pod: Workload) -> int:
    suffix = pod.name.rpartition("-")[2]
    return int(suffix) if suffix.isdecimal() else 0


def _growth(replicas: Replicas, others: Objects) -> Counter[str] | None:
    """How much more CPU and memory a replacement would request. Nothing else can be resized."""
    controller = controller_of(replicas, others)
    if controller is None or not replicas.may_be_resized:
        return None
    with errors_in(f"The template of {replicas.service}, resources"):
        wanted = requests_of_replacement(replicas.spec, controller.spec.template.spec)
    if wanted is None:
        return None
    return Counter({name: wanted.get(name, 0) for name in ("cpu", "memory")}) - Counter(
        replicas.demand
    )


def _replica_counts(replica_sets: list[Replicas], others: Objects) -> Counter[str]:
    """By workload. A replica that is being replaced just now still counts."""
    present = Counter[str]()
    wanted = Counter[str]()
    for replicas in replica_sets:
        if not replicas.reasons["deleting"]:
            present[replicas.workload] += len(replicas.members)
        if controller := controller_of(replicas, others):
            wanted[replicas.workload] = max(wanted[replicas.workload], controller.spec.replicas)
    return present | wanted
