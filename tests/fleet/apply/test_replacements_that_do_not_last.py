"""A replacement that was ready for a moment is no reason to go on."""

import signal
import time

from fleet.apply.staged_cluster import NODES, ON_CONTROL_PLANE

from support import wait_until

pytestmark = ON_CONTROL_PLANE
READY = [{"type": "Ready", "status": "True"}]
SECONDS_TO_NOTICE = 1


def pods_on_new(cluster):
    pods = cluster.staying_pods()
    return {pod["metadata"]["name"] for pod in pods if pod["spec"].get("nodeName") == "new"}


def start_first_replacement(cluster):
    (name,) = pods_on_new(cluster)
    cluster.set_status(name, phase="Running", conditions=READY)
    return name


def container(**status):
    return [{"name": "main", "image": "none", "imageID": "", "ready": True, **status}]


def test_a_replacement_must_last_for_its_min_ready_seconds(cluster):
    cluster.stage_drain("web", "api")
    for app in ("web", "api"):
        cluster.change(app, minReadySeconds=300)
    run = cluster.stall("--timeout", 5)
    first = start_first_replacement(cluster)
    time.sleep(SECONDS_TO_NOTICE)
    cluster.make_unready(first)
    outcome = cluster.outcome(run, code=1)
    assert (outcome["evicted"], outcome["replaced"]) == (1, 0)


def test_min_ready_seconds_beyond_the_timeout_are_no_reason_to_stop(cluster):
    cluster.stage_drain("web")
    cluster.change("web", minReadySeconds=5)
    assert cluster.apply("--timeout", 4)["freed"] == ["old"]


def test_a_replacement_that_keeps_restarting_stops_the_run(cluster):
    cluster.stage_drain("web", "api", "mail")
    run = cluster.stall()
    first = start_first_replacement(cluster)
    wait_until(lambda: len(pods_on_new(cluster)) == 2)
    for count in range(1, 30):
        if run.poll() is None:
            cluster.set_status(first, containerStatuses=container(restartCount=count))
            time.sleep(SECONDS_TO_NOTICE)
    outcome = cluster.outcome(run, code=1)
    assert "has not stayed ready" in outcome["stopped"]
    assert (outcome["evicted"], cluster.cordoned()) == (2, set())


def test_a_replacement_that_has_failed_is_not_reported_as_replaced(cluster):
    cluster.stage_drain("web", "api", "mail")
    run = cluster.stall("--timeout", 6)
    first = start_first_replacement(cluster)
    wait_until(lambda: len(pods_on_new(cluster)) == 2)
    (second,) = pods_on_new(cluster) - {first}
    cluster.set_status(first, phase="Failed")
    cluster.set_status(second, phase="Running", conditions=READY)
    outcome = cluster.outcome(run, code=1)
    assert (outcome["evicted"], outcome["replaced"]) == (2, 1)


def test_a_run_that_is_interrupted_at_a_failing_replacement_warns_the_next(cluster):
    cluster.stage_drain("web", "api")
    run = cluster.stall()
    (first,) = pods_on_new(cluster)
    state = {"waiting": {"reason": "ImagePullBackOff"}}
    cluster.set_status(first, containerStatuses=container(ready=False, restartCount=0, state=state))
    time.sleep(SECONDS_TO_NOTICE)
    run.send_signal(signal.SIGTERM)
    cluster.outcome(run, code=128 + signal.SIGTERM)
    cluster.plan_drain("web", "api")
    assert cluster.apply("--timeout", 1, code=1)["evicted"] == 0


def test_a_cordon_of_ours_that_cannot_be_lifted_is_not_called_the_users(cluster):
    cluster.stage_drain("web")
    run = cluster.stall()
    uncordon = ("PATCH", f"{NODES}/old", {"spec": {"unschedulable": None}})
    cluster.deny(
        "nodes", "has(object.spec.unschedulable) || object.metadata.name != 'old'", uncordon
    )
    cluster.deploy("large", cpu="7500m")
    failures = "\n".join(cluster.outcome(run, code=1)["failures"])
    assert "Left: our cordons. Run: kubectl uncordon old" in failures
    assert "only our own" not in failures
