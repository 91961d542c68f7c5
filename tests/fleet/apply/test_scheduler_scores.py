"""The estimate of the scheduler's scores, for versions that the control plane is not."""

import json
from collections import Counter
from types import SimpleNamespace

import pytest

from machreassign.fleet.apply.live_pod import LivePod
from machreassign.fleet.apply.scheduler_scores import ScoreEstimate

ROOM = {"lopsided": Counter(cpu=90, memory=30), "balanced": Counter(cpu=55, memory=55)}


@pytest.mark.parametrize(("version", "passed_over"), [((1, 35), "lopsided"), ((1, 36), "balanced")])
def test_later_schedulers_favour_the_node_whose_balance_the_pod_mends(version, passed_over):
    node = SimpleNamespace(capacity={"cpu": 100, "memory": 100}, labels={}, other_soft_taints=[])
    cluster = SimpleNamespace(
        nodes=dict.fromkeys(ROOM, node),
        room=ROOM.get,
        pods_of=lambda _: [],
        replicas_of=lambda _: [],
    )
    ignoring_taints = {
        "metadata": {"name": "web"},
        "spec": {"tolerations": [{"operator": "Exists"}]},
    }
    estimate = ScoreEstimate(
        cluster=cluster,
        pod=LivePod.of(json.dumps(ignoring_taints).encode()),
        demand={"cpu": 20},
        nodes=list(ROOM),
        coming=[],
        taint_count=1,
        version=version,
    )
    assert estimate.unreachable_nodes() == {passed_over}
