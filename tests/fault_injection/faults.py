"""The faults. Each is injected up to its `yield`, and ends after it, if it can end."""

import signal
from contextlib import contextmanager

from fault_injection.history import OPT_OUTS
from fault_injection.small_cluster import (
    APPS,
    BINDINGS,
    NODE_CPU,
    NODES,
    PODS,
    POLICIES,
    USERS_CORDON,
    pod_template,
    roles_of_the_manual,
)
from support import wait_until

NO_NEW_PODS = "no-new-pods"
NO_POD_EDITS = "no-pod-edits"
REVOCABLE_RIGHTS = (
    ("patch", "nodes"),
    ("create", "pods/eviction"),
    ("list", "pods"),
    ("patch", "pods"),
    ("patch", "leases"),
    ("delete", "mutatingadmissionpolicybindings"),
)
FAULTS = {}


def fault(function):
    FAULTS[function.__name__] = contextmanager(function)
    return FAULTS[function.__name__]


# Pods that do not start or stop.


@fault
def registry_down(trial):
    trial.plane.is_starting_pods = False
    yield
    trial.plane.start_pods()


@fault
def slow_termination(trial):
    trial.plane.is_stopping_pods = False
    yield
    trial.plane.stop_pods()


@fault
def unready_member(trial):
    with _unready(trial, trial.random.choice(["web", "api"])):
        yield


@fault
def ordered_set_with_unready_member(trial):
    with _unready(trial, "db"):
        yield


@contextmanager
def _unready(trial, workload):
    """It is a pod that stays, if there is one, so that those to be evicted look healthy."""
    pods = trial.cluster.running_pods()
    members = [pod for pod in pods if pod["metadata"]["labels"]["app"] == workload]
    members.sort(key=lambda pod: pod["metadata"]["name"] in trial.plan.moving_pods)
    paths = [f"{_path_of(pod)}/status" for pod in members[:1]]
    for path in paths:
        trial.plane.send("PATCH", path, _readiness("False"))
    yield
    for path in paths:
        trial.plane.send("PATCH", path, _readiness("True"))


# Refusals.


@fault
def admission_refuses(trial):
    with _denial(trial, NO_NEW_PODS, "CREATE", allowed="false"):
        yield


@fault
def gate_patch_denied(trial):
    with _denial(trial, NO_POD_EDITS, "UPDATE", allowed="object.spec == oldObject.spec"):
        yield


@contextmanager
def _denial(trial, name, operation, allowed):
    plane = trial.plane
    rule = {
        "apiGroups": [""],
        "apiVersions": ["v1"],
        "operations": [operation],
        "resources": ["pods"],
    }
    validation = {"expression": allowed, "reason": trial.random.choice(["Invalid", "Forbidden"])}
    policy = {"matchConstraints": {"resourceRules": [rule]}, "validations": [validation]}
    binding = {"policyName": name, "validationActions": ["Deny"]}
    plane.send("POST", POLICIES, {"metadata": {"name": name}, "spec": policy})
    plane.send("POST", BINDINGS, {"metadata": {"name": name}, "spec": binding})
    wait_until(lambda: _is_denied(trial, operation))
    yield
    plane.send("DELETE", f"{BINDINGS}/{name}")
    wait_until(lambda: not _is_denied(trial, operation))


def _is_denied(trial, operation):
    if operation == "CREATE":
        probe = pod_template("probe", 1)
        probe["metadata"]["name"] = "probe"
        return trial.plane.refuses("POST", PODS, probe)
    path = _path_of(trial.cluster.running_pods()[0])
    return trial.plane.refuses("PATCH", path, {"spec": {"activeDeadlineSeconds": 1}})


@fault
def missing_right(trial):
    verb, resource = trial.random.choice(REVOCABLE_RIGHTS)
    trial.log(f"the operator may no longer {verb} {resource}")
    roles = roles_of_the_manual()
    for role in roles:
        role["rules"] = [each for rule in role["rules"] for each in _without(rule, verb, resource)]
    trial.cluster.grant(roles)
    yield
    trial.cluster.grant(roles_of_the_manual())


def _without(rule, verb, resource):
    """The rules that grant all of this one but that right."""
    if resource not in rule["resources"]:
        return [rule]
    on_others = rule | {"resources": [each for each in rule["resources"] if each != resource]}
    other_verbs = rule | {"verbs": [each for each in rule["verbs"] if each != verb]}
    return [each for each in (on_others, other_verbs) if each["resources"] and each["verbs"]]


# What other users do.


@fault
def opt_out(trial):
    key, value = trial.random.choice(sorted(OPT_OUTS.items()))
    pods = trial.cluster.running_pods()
    moving = [pod for pod in pods if pod["metadata"]["name"] in trial.plan.moving_pods]
    for pod in trial.random.sample(moving, min(len(moving), trial.random.randint(1, 2))):
        trial.plane.send("PATCH", _path_of(pod), {"metadata": {"annotations": {key: value}}})
    yield


@fault
def rollout(trial):
    template = {"metadata": {"annotations": {"revision": "2"}}}
    for name in trial.random.sample(["web", "api", "mail"], 2):
        trial.plane.send("PATCH", f"{APPS}/deployments/{name}", {"spec": {"template": template}})
    yield


@fault
def scale_up(trial):
    replicas = trial.random.choice([7, 12, 18])
    trial.plane.send("PATCH", f"{APPS}/deployments/web", {"spec": {"replicas": replicas}})
    yield


@fault
def burst(trial):
    replicas, cpu = trial.random.choice([(8, 500), (7, 1200), (4, 2500)])
    trial.cluster.deploy("burst", replicas, cpu)
    yield


@fault
def preemption(trial):
    trial.cluster.deploy("urgent", 1, NODE_CPU - 100, priorityClassName="urgent")
    yield


@fault
def room_taken_while_pods_stop(trial):
    """The replacement of a StatefulSet's pod comes only afterwards, and might preempt."""
    with slow_termination(trial):
        for node in sorted(set(trial.cluster.open_nodes()) - trial.plan.nodes_to_free):
            pod = pod_template("batch", max(trial.cluster.room(node), 1), nodeName=node)
            pod["metadata"]["name"] = f"batch-{node}"
            trial.plane.send("POST", PODS, pod)
        yield


@fault
def users_cordon(trial):
    node = trial.random.choice(trial.cluster.open_nodes())
    patch = {"metadata": {"annotations": {USERS_CORDON: ""}}, "spec": {"unschedulable": True}}
    trial.plane.send("PATCH", f"{NODES}/{node}", patch)
    yield


# Nodes that fail. We do at once what the cluster's own controllers would do a minute later.


@fault
def node_deleted(trial):
    node = _kept_node(trial)
    trial.plane.send("DELETE", f"{NODES}/{node}")
    pods = f"{PODS}?fieldSelector=spec.nodeName={node}"
    trial.plane.send("DELETE", pods, {"gracePeriodSeconds": 0})
    yield


@fault
def node_not_ready(trial):
    path = f"{NODES}/{_kept_node(trial)}"
    taint = {"key": "node.kubernetes.io/not-ready", "effect": "NoSchedule"}
    taints = trial.plane.send("GET", path)["spec"].get("taints", [])
    trial.plane.send("PATCH", path, {"spec": {"taints": [*taints, taint]}})
    trial.plane.send("PATCH", f"{path}/status", _readiness("False"))
    yield


def _kept_node(trial):
    nodes = {node["metadata"]["name"] for node in trial.plane.items(NODES)}
    return trial.random.choice(sorted(nodes - trial.plan.nodes_to_free))


# What happens to the command itself.


@fault
def signal_once(trial):
    trial.signal(trial.random.choice([signal.SIGINT, signal.SIGTERM, signal.SIGHUP]))
    yield


@fault
def signal_twice(trial):
    """The second comes with the next change, which is part of the clean-up."""
    with signal_once(trial):
        trial.inject_at_next_change("signal_once")
        yield


@fault
def kill(trial):
    trial.signal(signal.SIGKILL)
    yield


@fault
def second_run(trial):
    trial.run(trial.random.choice(["apply", "cleanup"]))
    yield


NEED_A_RUN = ("signal_once", "signal_twice", "kill", "second_run")
"""These cannot come before the command has begun."""


def _path_of(pod):
    return f"{PODS}/{pod['metadata']['name']}"


def _readiness(status):
    return {"status": {"conditions": [{"type": "Ready", "status": status}]}}
