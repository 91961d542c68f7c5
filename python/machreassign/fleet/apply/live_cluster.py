"""A copy of the cluster that watches keep current."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from machreassign.fleet.apply.api import Api
from machreassign.fleet.apply.controllers import WATCHED_KINDS, Controller
from machreassign.fleet.apply.live_node import NODES_PATH, LiveNode
from machreassign.fleet.apply.live_pod import LivePod
from machreassign.fleet.apply.watches import Event, Watches, identity_of
from machreassign.fleet.facts import KUBERNETES
from machreassign.fleet.platforms.import_options import ImportOptions
from machreassign.fleet.platforms.imported_fleet import ImportedFleet
from machreassign.fleet.platforms.inventory import Inventory
from machreassign.fleet.platforms.kubernetes.dumps import decode_pod, objects_in
from machreassign.fleet.platforms.kubernetes.objects import Budget, Objects
from machreassign.fleet.platforms.kubernetes.pods import Pods
from machreassign.fleet.platforms.kubernetes.reasons import REASONS
from machreassign.fleet.platforms.kubernetes.to_inventory import fill_inventory
from machreassign.model.instance import Instance

PODS_PATH = "/api/v1/pods"
PATHS = {
    "Node": NODES_PATH,
    "Pod": PODS_PATH,
    "PodDisruptionBudget": "/apis/policy/v1/poddisruptionbudgets",
    "ReplicaSet": "/apis/apps/v1/replicasets",
    "StatefulSet": "/apis/apps/v1/statefulsets",
    "PersistentVolume": "/api/v1/persistentvolumes",
    "PersistentVolumeClaim": "/api/v1/persistentvolumeclaims",
    "CSINode": "/apis/storage.k8s.io/v1/csinodes",
    "Namespace": "/api/v1/namespaces",
}
PASSING_REASONS = {"budget", "ordered"}
"""Our own evictions bring these about for a while, so they are checked before each one instead."""


class PodChange(NamedTuple):
    old: LivePod | None
    """None for a pod that is new."""
    new: LivePod | None
    """None for a pod that has gone or finished."""


class NodeChange(NamedTuple):
    old: LiveNode | None
    new: LiveNode | None


Change = PodChange | NodeChange


class LiveCluster:
    def __init__(self, api: Api) -> None:
        self._watches = Watches(api)
        self.nodes: dict[str, LiveNode] = {}
        self.pods: dict[str, LivePod] = {}
        """By uid. Finished pods are left out."""
        self.controllers: dict[str, Controller] = {}
        """By uid, those of the kinds that are watched."""
        self.objects: Objects = defaultdict(dict)
        """Everything but the pods, as the import reads it."""
        self.preempted: list[LivePod] = []
        """The pods that the scheduler has preempted since the cluster was read."""
        self._pods_by_node = defaultdict[str, dict[str, LivePod]](dict)
        self._pods_by_owner = defaultdict[str, dict[str, LivePod]](dict)
        self._controllers_by_workload = defaultdict[str, dict[str, Controller]](dict)
        self._controller_uids: dict[tuple[str, str], str] = {}
        self._load = defaultdict[str, Counter[str]](Counter)
        self._versions: dict[str, str] = {}
        for kind, path in PATHS.items():
            listing = api.list(path)
            self._versions[kind] = listing.version
            self._replace_all(kind, listing.items)

    @property
    def is_current(self) -> bool:
        return self._watches.are_connected

    @property
    def budgets(self) -> dict[str, Budget]:
        return self.objects["PodDisruptionBudget"]

    def start_watching(self) -> None:
        for kind, path in PATHS.items():
            self._watches.start(kind, path, self._versions[kind])

    def catch_up(self, seconds: float) -> Iterator[Change]:
        """Waits so long for news, and takes in all that has come."""
        for event in self._watches.events(seconds):
            for change in self._take_in(event):
                if change and (change.old or change.new):
                    yield change

    def pods_on(self, node: str) -> list[LivePod]:
        return list(self._pods_by_node[node].values())

    def unplaced_pods(self) -> list[LivePod]:
        return self.pods_on("")

    def pods_of(self, controller_uid: str) -> list[LivePod]:
        return list(self._pods_by_owner[controller_uid].values())

    def replicas_of(self, pod: LivePod) -> list[LivePod]:
        """The pods of its controller that are not leaving."""
        return [replica for replica in self.pods_of(pod.owner.uid) if not replica.is_leaving]

    def controllers_of(self, workload: str) -> list[Controller]:
        return list(self._controllers_by_workload[workload].values())

    def residents(self, node: str) -> list[LivePod]:
        """The pods that keep the node in use and are not leaving."""
        return [pod for pod in self.pods_on(node) if pod.keeps_node and not pod.is_leaving]

    def room(self, node: str) -> Counter[str]:
        """A leaving pod still takes room, as it does for the scheduler. A placeholder does not."""
        room = Counter(self.nodes[node].capacity if node in self.nodes else {})
        room.subtract(self._load[node])
        return room

    def is_open(self, node: str) -> bool:
        return node in self.nodes and self.nodes[node].is_open

    def is_serving(self, pod: LivePod) -> bool:
        """A pod on a lost node is shown as ready for a while."""
        is_node_up = pod.node in self.nodes and not self.nodes[pod.node].is_down
        return pod.is_ready and not pod.is_leaving and is_node_up

    def our_cordons(self) -> list[str]:
        return [name for name, node in self.nodes.items() if node.has_our_cordon]

    def to_instance(self, options: ImportOptions) -> Instance:
        """As an import would give it, without the pods that are leaving."""
        pods = Pods()
        for pod in self.pods.values():
            if not pod.is_leaving:
                pods.add(decode_pod(pod.json))
        unhold = options.unhold | PASSING_REASONS
        inventory = Inventory(KUBERNETES, REASONS, unhold, also_held=frozenset(options.hold))
        fill_inventory(inventory, "the cluster", pods, self.objects)
        return ImportedFleet(inventory, "the cluster", ImportOptions()).instance

    def _take_in(self, event: Event) -> list[Change | None]:
        if event.type == "LISTED":
            return self._replace_all(event.kind, event.items)
        (item,) = event.items
        key = _key(event.kind, item)
        return [self._store(event.kind, key, None if event.type == "DELETED" else item)]

    def _replace_all(self, kind: str, items: list[bytes]) -> list[Change | None]:
        listed = {_key(kind, item): item for item in items}
        known = self.pods if kind == "Pod" else self.objects[kind]
        keys = [*(key for key in known if key not in listed), *listed]
        return [self._store(kind, key, listed.get(key)) for key in keys]

    def _store(self, kind: str, key: str, item: bytes | None) -> Change | None:
        """`item` is None for an object that has gone."""
        if kind == "Pod":
            return self._store_pod(key, LivePod.of(item) if item else None)
        fields = json.loads(item) if item else None
        if kind == "Node":
            return self._store_node(key, LiveNode(fields) if fields else None)
        if kind in WATCHED_KINDS:
            self._store_controller((kind, key), Controller.of(kind, fields) if fields else None)
        if fields:
            ((_, self.objects[kind][key]),) = objects_in("the cluster", fields | {"kind": kind})
        else:
            self.objects[kind].pop(key, None)
        return None

    def _store_pod(self, uid: str, new: LivePod | None) -> PodChange:
        old = self.pods.pop(uid, None)
        if old:
            del self._pods_by_node[old.node][uid]
            del self._pods_by_owner[old.owner.uid][uid]
            if not old.is_placeholder:
                self._load[old.node].subtract(old.demand)
        if old and new and new.is_preempted and not old.is_preempted:
            self.preempted.append(new)
        if new is None or new.has_finished:
            return PodChange(old, None)
        self.pods[uid] = new
        self._pods_by_node[new.node][uid] = new
        self._pods_by_owner[new.owner.uid][uid] = new
        if not new.is_placeholder:
            self._load[new.node].update(new.demand)
        return PodChange(old, new)

    def _store_node(self, name: str, new: LiveNode | None) -> NodeChange:
        old = self.nodes.get(name)
        if new:
            self.nodes[name] = new
            self.objects["Node"][name] = new.imported
        elif old:
            del self.nodes[name]
            del self.objects["Node"][name]
        return NodeChange(old, new)

    def _store_controller(self, kind_and_name: tuple[str, str], new: Controller | None) -> None:
        if old_uid := self._controller_uids.pop(kind_and_name, None):
            old = self.controllers.pop(old_uid)
            del self._controllers_by_workload[old.workload][old_uid]
        if new:
            self._controller_uids[kind_and_name] = new.uid
            self.controllers[new.uid] = new
            self._controllers_by_workload[new.workload][new.uid] = new


def _key(kind: str, item: bytes) -> str:
    """A pod goes by its uid, since a replacement may have the same name."""
    identity = identity_of(item)
    return identity.uid if kind == "Pod" else f"{identity.namespace}/{identity.name}".lstrip("/")
