"""Small Kubernetes objects, from which tests make exports."""

import json

import machreassign as mr
from machreassign.fleet.facts import facts_of

HOST, ZONE = "kubernetes.io/hostname", "topology.kubernetes.io/zone"
PREFERRED = "preferredDuringSchedulingIgnoredDuringExecution"
REQUIRED = "requiredDuringSchedulingIgnoredDuringExecution"


def node(name, zone="x", labels=(), allocatable=(), status=(), **spec):
    return {
        "kind": "Node",
        "metadata": {"name": name, "labels": {HOST: name, ZONE: zone, **dict(labels)}},
        "spec": spec,
        "status": {
            "allocatable": {"cpu": "8", "memory": "32Gi", "pods": "110", **dict(allocatable)},
            **dict(status),
        },
    }


def container(cpu="1", **fields):
    return {"resources": {"requests": {"cpu": cpu}}, **fields}


def pod(name, on, app=None, owner="ReplicaSet", metadata=(), status=(), **spec):
    owners = [{"kind": owner, "name": app or name, "controller": True}] if owner else []
    return {
        "kind": "Pod",
        "metadata": {
            "name": name,
            "namespace": "n",
            "labels": {"app": app or name},
            "ownerReferences": owners,
            **dict(metadata),
        },
        "spec": {"nodeName": on, "containers": [container()], **spec},
        "status": dict(status),
    }


def term(kind, app, key=HOST):
    return {
        kind: {REQUIRED: [{"topologyKey": key, "labelSelector": {"matchLabels": {"app": app}}}]}
    }


def spread(app, key):
    selector = {"matchLabels": {"app": app}}
    return [
        {
            "topologyKey": key,
            "maxSkew": 1,
            "whenUnsatisfiable": "DoNotSchedule",
            "labelSelector": selector,
        }
    ]


def needing(*expressions):
    return {
        "nodeSelectorTerms": [
            {
                "matchExpressions": [
                    dict(zip(("key", "operator", "values"), expression, strict=False))
                ]
            }
            for expression in expressions
        ]
    }


def imported(folder, *items, **options):
    (folder / "cluster.json").write_text(json.dumps({"kind": "List", "items": items}))
    return mr.Instance.read_export(folder / "cluster.json", **options)


def controller(kind, **fields):
    return {"kind": kind, "metadata": {"name": "p", "namespace": "n"}, **fields}


def csi_node(name, count, driver="disks"):
    drivers = [{"name": driver, "allocatable": {"count": count}}]
    return {"kind": "CSINode", "metadata": {"name": name}, "spec": {"drivers": drivers}}


def budget(allowed, **spec):
    return {
        "kind": "PodDisruptionBudget",
        "metadata": {"name": "b", "namespace": "n"},
        "spec": {"selector": {}, **spec},
        "status": {"disruptionsAllowed": allowed},
    }


def doubts(instance, verdict):
    return " ".join(doubt.message for doubt in facts_of(instance).doubts if verdict in doubt.limits)


def held(instance):
    names = zip(instance.process_names, instance.pinned, strict=True)
    return {name.removeprefix("n/") for name, is_pinned in names if is_pinned}
