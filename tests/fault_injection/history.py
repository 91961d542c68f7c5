"""Every state that the cluster went through, in the order of etcd's revisions."""

import json
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import urllib3

from fault_injection.small_cluster import (
    APPS,
    BINDINGS,
    NODE_CPU,
    NODES,
    PODS,
    POLICY_PARTS,
    USERS_CORDON,
    cpu_of,
)
from support import wait_until

WORKLOADS = (f"{APPS}/deployments", f"{APPS}/statefulsets")
WATCHED = (NODES, PODS, BINDINGS, *WORKLOADS, *POLICY_PARTS)
CLOCK = "/api/v1/namespaces/default/configmaps"
MARK = "machreassign/apply"
OPT_OUTS = {
    "karpenter.sh/do-not-disrupt": "true",
    "cluster-autoscaler.kubernetes.io/safe-to-evict": "false",
}


class Moment(NamedTuple):
    revision: int
    seconds: float


@dataclass(frozen=True)
class Pod:
    uid: str
    name: str
    workload: str
    node: str | None
    cpu: int
    is_ready: bool
    is_leaving: bool
    is_gated: bool
    is_unschedulable: bool
    is_preempted: bool
    has_opted_out: bool

    @classmethod
    def of(cls, item):
        metadata = item["metadata"]
        spec = item["spec"]
        conditions = item["status"].get("conditions", ())
        reasons = {condition.get("reason") for condition in conditions}
        return cls(
            uid=metadata["uid"],
            name=metadata["name"],
            workload=metadata["labels"]["app"],
            node=spec.get("nodeName"),
            cpu=cpu_of(spec),
            is_ready=_is_ready(item),
            is_leaving="deletionTimestamp" in metadata,
            is_gated={"name": MARK} in spec.get("schedulingGates", ()),
            is_unschedulable="Unschedulable" in reasons and "nodeName" not in spec,
            is_preempted="PreemptionByScheduler" in reasons,
            has_opted_out=bool(OPT_OUTS.items() & metadata.get("annotations", {}).items()),
        )


@dataclass(frozen=True)
class Node:
    name: str
    is_up: bool
    is_cordoned: bool
    is_cordoned_by_user: bool
    """Whether the user has cordoned it, even if someone has lifted that since."""
    is_marked: bool

    @classmethod
    def of(cls, item):
        annotations = item["metadata"].get("annotations", {})
        taints = item["spec"].get("taints", ())
        return cls(
            name=item["metadata"]["name"],
            is_up=_is_ready(item),
            is_cordoned=item["spec"].get("unschedulable", False),
            is_cordoned_by_user=USERS_CORDON in annotations,
            is_marked=MARK in annotations or any(MARK in taint["key"] for taint in taints),
        )


@dataclass(frozen=True)
class Workload:
    replicas: int
    cpu: int
    """What its template asks for."""

    @classmethod
    def of(cls, item):
        return cls(item["spec"]["replicas"], cpu_of(item["spec"]["template"]["spec"]))


class State:
    def __init__(self, moment, items):
        """`items` has, for each watched path, the objects by name."""
        self.moment = moment
        self.pods = [Pod.of(item) for item in items[PODS].values()]
        self.nodes = {name: Node.of(item) for name, item in items[NODES].items()}
        self.workloads = {
            name: Workload.of(item) for path in WORKLOADS for name, item in items[path].items()
        }
        self.denials = set(items[BINDINGS])
        """The names of the admission policies that refuse something."""
        self.policy_parts = [path for path in POLICY_PARTS if "machreassign-apply" in items[path]]

    def is_serving(self, pod):
        is_node_up = pod.node in self.nodes and self.nodes[pod.node].is_up
        return pod.is_ready and not pod.is_leaving and is_node_up

    def is_whole(self, workload):
        serving = sum(self.is_serving(pod) for pod in self.pods if pod.workload == workload)
        return serving >= self.workloads[workload].replicas

    def pods_on(self, node):
        return [pod for pod in self.pods if pod.node == node]

    def residents(self, node):
        return [pod for pod in self.pods_on(node) if not pod.is_leaving]

    def room(self, node):
        return NODE_CPU - sum(pod.cpu for pod in self.residents(node))

    def open_nodes(self):
        return [name for name, node in self.nodes.items() if node.is_up and not node.is_cordoned]

    def is_awaited(self, node):
        """Whether a pod finds no room, and would on this node if it were not cordoned."""
        if node not in self.nodes or not self.nodes[node].is_up:
            return False
        most_room = max(map(self.room, self.open_nodes()), default=0)
        waiting = [pod for pod in self.pods if pod.is_unschedulable and not pod.is_leaving]
        return any(most_room < pod.cpu <= self.room(node) for pod in waiting)

    def could_lose_one_of(self, nodes):
        """By the totals alone. Pods under the user's cordon stay where they are."""
        apart = [name for name, node in self.nodes.items() if node.is_cordoned_by_user]
        placed = [pod for pod in self.pods if pod.node and not pod.is_leaving]
        needed = sum(pod.cpu for pod in placed if pod.node in nodes or pod.node not in apart)
        return needed <= (len(nodes) - 1) * NODE_CPU

    def marks(self):
        """What `apply` has added, as the API path of each object."""
        nodes = [f"{NODES}/{name}" for name, node in self.nodes.items() if node.is_marked]
        pods = [f"{PODS}/{pod.name}" for pod in self.pods if pod.is_gated and not pod.is_leaving]
        return {*nodes, *pods, *(f"{path}/machreassign-apply" for path in self.policy_parts)}


class History:
    def __init__(self, states):
        self.states = states

    def at(self, moment):
        return [state for state in self.states if state.moment.revision <= moment.revision][-1]

    def after(self, moment):
        return [state for state in self.states if state.moment.revision > moment.revision]

    def between(self, start, end):
        later = [state for state in self.after(start) if state.moment.revision <= end.revision]
        return [self.at(start), *later]

    def throughout(self, start, end, condition: Callable[[State], object]):
        return all(map(condition, self.between(start, end)))

    def seconds_before(self, moment, seconds):
        """By when we heard of each state, so a slow watch of our own only shortens a span."""
        moments = [state.moment for state in self.states]
        earlier = [each for each in moments if each.seconds <= moment.seconds - seconds]
        return min(moment, earlier[-1] if earlier else moments[0])


class Recorder:
    """It listens to the cluster from its creation until `finish`."""

    def __init__(self, plane):
        self._plane = plane
        self._events = []
        self._items = {path: {} for path in WATCHED}
        plane.send("POST", CLOCK, {"metadata": {"name": "clock"}})
        self._watches = {path: plane.watch(path) for path in WATCHED}
        for path in WATCHED:
            threading.Thread(target=self._listen, args=(path,), daemon=True).start()

    def now(self):
        """A write of our own has a revision above all that came before it."""
        tick = self._plane.send("PATCH", f"{CLOCK}/clock", {"data": {"at": str(time.time_ns())}})
        return Moment(_revision_of(tick), time.monotonic())

    def current(self):
        wait_until(lambda: all(map(self._has_caught_up, WATCHED)))
        return State(self.now(), {path: dict(items) for path, items in self._items.items()})

    def finish(self):
        self.current()
        for watch in self._watches.values():
            watch.shutdown()
        items = {path: {} for path in WATCHED}
        states = []
        seconds = 0.0
        for moment, path, event in sorted(self._events, key=lambda each: each[0]):
            _take_in(event, items[path])
            seconds = max(seconds, moment.seconds)
            states.append(State(Moment(moment.revision, seconds), items))
        return History(states)

    def _listen(self, path):
        with suppress(urllib3.exceptions.HTTPError):
            for event in map(json.loads, self._watches[path]):
                moment = Moment(_revision_of(event["object"]), time.monotonic())
                self._events.append((moment, path, event))
                _take_in(event, self._items[path])

    def _has_caught_up(self, path):
        listed = set(map(_revision_of, self._plane.items(path)))
        return listed == set(map(_revision_of, list(self._items[path].values())))


def _take_in(event, items):
    name = event["object"]["metadata"]["name"]
    if event["type"] == "DELETED":
        items.pop(name, None)
    else:
        items[name] = event["object"]


def _revision_of(item):
    return int(item["metadata"]["resourceVersion"])


def _is_ready(item):
    conditions = item["status"].get("conditions", ())
    return any(each["type"] == "Ready" and each["status"] == "True" for each in conditions)
