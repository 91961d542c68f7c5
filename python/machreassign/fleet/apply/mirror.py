"""A copy of the cluster that watches keep current.

The watches' threads only queue what they hear. All else happens in `follow`, so nothing is locked.
"""

import json
import queue
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import msgspec

from machreassign.fleet.apply.api import PATIENCE, Api, ClusterError
from machreassign.fleet.apply.pod import LivePod, decode_pod
from machreassign.fleet.facts import KUBERNETES
from machreassign.fleet.platforms.inventory import Inventory
from machreassign.fleet.platforms.kubernetes.dumps import objects_in
from machreassign.fleet.platforms.kubernetes.nodes import machine_of
from machreassign.fleet.platforms.kubernetes.objects import Objects
from machreassign.fleet.platforms.kubernetes.pods import Pods
from machreassign.fleet.platforms.kubernetes.reasons import REASONS
from machreassign.fleet.platforms.kubernetes.to_inventory import fill_inventory

PATHS = {
    "Node": "/api/v1/nodes",
    "Pod": "/api/v1/pods",
    "PodDisruptionBudget": "/apis/policy/v1/poddisruptionbudgets",
    "ReplicaSet": "/apis/apps/v1/replicasets",
    "StatefulSet": "/apis/apps/v1/statefulsets",
    "PersistentVolume": "/api/v1/persistentvolumes",
    "PersistentVolumeClaim": "/api/v1/persistentvolumeclaims",
    "CSINode": "/apis/storage.k8s.io/v1/csinodes",
    "Namespace": "/api/v1/namespaces",
}


class _Name(msgspec.Struct, rename="camel"):
    name: str = ""
    namespace: str = ""
    uid: str = ""
    resource_version: str = ""


class _Named(msgspec.Struct):
    metadata: _Name


class _Event(msgspec.Struct):
    type: str
    object: msgspec.Raw


class Change(NamedTuple):
    """Of a pod. One side is None if it has come, or has gone or finished."""

    old: LivePod | None
    new: LivePod | None


class Mirror:
    def __init__(self, api: Api) -> None:
        self._api = api
        self._queue = queue.SimpleQueue[tuple[str, str, Any]]()
        self._versions: dict[str, str] = {}
        self._silent: set[str] = set()
        self.pods: dict[str, LivePod] = {}
        """By uid. The next two have the same pods by node and by controller."""
        self.on_node = defaultdict[str, dict[str, LivePod]](dict)
        self.of_controller = defaultdict[str, dict[str, LivePod]](dict)
        self.others: Objects = defaultdict(dict)
        self.node_json: dict[str, Any] = {}
        self.capacity: dict[str, dict[str, int]] = {}
        self._load = defaultdict[str, Counter[str]](Counter)
        self.changed_nodes: set[str] = set()
        """Those that have changed in a way that bears on what may go there. The reader clears
        it."""
        for kind, path in PATHS.items():
            listed, self._versions[kind] = api.list(path)
            for item in listed:
                self._store(kind, item)

    @property
    def is_current(self) -> bool:
        return not self._silent and self._queue.empty()

    def watch(self) -> None:
        for kind, path in PATHS.items():
            lines = self._api.watch(path, self._versions[kind])
            threading.Thread(target=self._listen, args=(kind, lines), daemon=True).start()

    def follow(self, seconds: float) -> Iterator[Change]:
        """Waits so long for news, and takes in all that has come."""
        try:
            news = [self._queue.get(timeout=seconds)]
        except queue.Empty:
            return
        news += [self._queue.get() for _ in range(self._queue.qsize())]
        for kind, what, item in news:
            if what == "failed":
                raise item
            if what == "listed":
                changes = self._renew(kind, item)
            else:
                changes = [self._store(kind, item, is_gone=what == "DELETED")]
            yield from (it for it in changes if it.old or it.new)

    def room(self, node: str) -> Counter[str]:
        """A pod that is being deleted still takes room, as it does for the scheduler."""
        room = Counter(self.capacity.get(node, {}))
        room.subtract(self._load[node])
        return room

    def fits(self, pod: LivePod, node: str) -> bool:
        room = self.room(node)
        return all(room[name] >= amount for name, amount in pod.demand.items())

    def is_cordoned(self, node: str) -> bool:
        return node not in self.node_json or bool(self.node_json[node]["spec"].get("unschedulable"))

    def is_free(self, node: str) -> bool:
        return not any(it.keeps_node and not it.is_leaving for it in self.on_node[node].values())

    def replicas(self, controller: str) -> list[LivePod]:
        return [it for it in self.of_controller[controller].values() if not it.is_leaving]

    def inventory(self, unhold: frozenset[str]) -> Inventory:
        """As an import would give it, without the pods that are being deleted."""
        pods, inventory = Pods(), Inventory(KUBERNETES, REASONS, unhold)
        for pod in (it for it in self.pods.values() if not it.is_leaving):
            pods.add(decode_pod(pod.json))
        fill_inventory(inventory, self._api.server, pods, self.others)
        return inventory

    def _listen(self, kind: str, lines: Iterator[bytes] | None) -> None:
        version, deadline = self._versions[kind], None
        while True:
            try:
                if not version:
                    listed, version = self._api.list(PATHS[kind])
                    self._queue.put((kind, "listed", listed))
                lines = lines or self._api.watch(PATHS[kind], version)
                self._silent.discard(kind)
                deadline = None
                for event in (msgspec.json.decode(it, type=_Event) for it in lines):
                    # An error means that the server no longer has our version.
                    version = "" if event.type == "ERROR" else _name(event.object).resource_version
                    if event.type not in ("ERROR", "BOOKMARK"):
                        self._queue.put((kind, event.type, bytes(event.object)))
            except (ClusterError, msgspec.DecodeError) as error:
                version, deadline = "", deadline or time.monotonic() + PATIENCE
                if time.monotonic() > deadline - 1:
                    self._queue.put((kind, "failed", ClusterError(str(error))))
                    return
            self._silent.add(kind)
            lines = None
            time.sleep(0.5)

    def _renew(self, kind: str, listed: list[bytes]) -> list[Change]:
        kept = {_key(kind, _name(it)) for it in listed}
        gone = [it for it in (self.pods if kind == "Pod" else self.others[kind]) if it not in kept]
        return [self._put(kind, it, None) for it in gone] + [self._store(kind, it) for it in listed]

    def _store(self, kind: str, item: bytes, *, is_gone: bool = False) -> Change:
        return self._put(kind, _key(kind, _name(item)), None if is_gone else item)

    def _put(self, kind: str, key: str, item: bytes | None) -> Change:
        if kind == "Pod":
            return self._put_pod(key, LivePod.of(item) if item else None)
        old, new = self.others[kind].pop(key, None), None
        if item:
            fields = json.loads(item)
            ((_, new),) = objects_in(self._api.server, fields | {"kind": kind})
            self.others[kind][key] = new
        if kind == "Node":
            self.changed_nodes.update([key] * (_terms(old) != _terms(new)))
            self.node_json.pop(key, None)
            self.capacity[key] = machine_of(new).capacity if new else {}
            if item:
                self.node_json[key] = {it: fields.get(it, {}) for it in ("metadata", "spec")}
        return Change(None, None)

    def _put_pod(self, uid: str, new: LivePod | None) -> Change:
        if old := self.pods.pop(uid, None):
            del self.on_node[old.node][uid], self.of_controller[old.controller][uid]
            self._load[old.node].subtract(old.demand)
        if new:
            self.pods[uid] = self.on_node[new.node][uid] = new
            self.of_controller[new.controller][uid] = new
            self._load[new.node].update(new.demand)
        return Change(old, new)


def _name(item: bytes | msgspec.Raw) -> _Name:
    return msgspec.json.decode(item, type=_Named).metadata


def _key(kind: str, name: _Name) -> str:
    return name.uid if kind == "Pod" else f"{name.namespace}/{name.name}".lstrip("/")


def _terms(node: Any) -> object:
    if node is None:
        return None
    taints = [it for it in node.spec.taints if it.effect != "PreferNoSchedule"]
    return machine_of(node), node.metadata.labels, taints
