"""The fourth and fifth promises: one run at a time, which says only what it has read back."""

import json
import signal
from datetime import UTC, datetime

import pytest
from fleet.apply.staged_cluster import (
    JOBS,
    LEASES,
    NODES,
    ON_CONTROL_PLANE,
    PODS,
    THEIR_TAINT,
    pod_spec,
)

from support import PATIENCE, wait_until

pytestmark = ON_CONTROL_PLANE
OUR_TAINT = {"key": "machreassign/apply", "effect": "PreferNoSchedule"}


def gated_pods(cluster):
    return [pod for pod in cluster.pods() if "schedulingGates" in pod["spec"]]


def test_a_second_run_and_a_cleanup_leave_a_run_under_way_alone(cluster):
    cluster.stage_drain("web", "api")
    run = cluster.stall()
    for second in (cluster.command("--yes"), cluster.clean_up()):
        assert second.returncode == 2
        assert "another run is under way" in second.stderr
    assert cluster.cordoned() == {"old"}
    cluster.plane.start_pods()
    assert cluster.outcome(run)["as_planned"] == 2


def test_a_node_is_not_free_while_a_pod_terminates_there(cluster):
    cluster.stage_drain("worker")
    cluster.plane.is_stopping_pods = False
    outcome = cluster.apply("--timeout", 3, code=1)
    assert outcome["freed"] == []
    assert any(line.startswith("Still terminating on old") for line in outcome["failures"])


def test_the_users_own_cordon_is_neither_lifted_nor_said_to_be(cluster):
    cluster.add_node("old")
    cluster.deploy("db", kind="statefulsets", cpu="4")
    cluster.settle()
    cluster.add_node("new")
    cluster.change_node("old", unschedulable=True)
    cluster.plan_drain("db")
    run = cluster.stall_stopping()
    cluster.add_bare_pod("report", cpu="6", nodeName="new")
    outcome = cluster.outcome(run, code=1)
    assert (outcome["freed"], cluster.cordoned()) == ([], {"old"})
    assert any(line.endswith("run: kubectl uncordon old") for line in outcome["failures"])


def test_signals_remove_our_marks_and_spare_a_cordon_that_someone_has_taken_over(cluster):
    cluster.stage_drain("web", "api")
    cluster.add_node("other")
    run = cluster.stall()
    run.send_signal(signal.SIGSTOP)
    for state in (None, True):
        cluster.change_node("old", unschedulable=state)
    run.send_signal(signal.SIGCONT)
    run.send_signal(signal.SIGINT)

    def has_ended_despite_more_signals():
        run.send_signal(signal.SIGTERM)
        return not cluster.has_marks()

    wait_until(has_ended_despite_more_signals)
    printed, _ = run.communicate(timeout=PATIENCE)
    assert json.loads(printed)["stopped"] == "it received SIGINT"
    assert cluster.cordoned() == {"old"}


@pytest.mark.parametrize(("received", "code"), [(signal.SIGINT, 130), (signal.SIGHUP, 129)])
def test_an_interrupted_run_exits_with_the_code_of_its_signal(cluster, received, code):
    cluster.stage_drain("web", "api")
    # A child would inherit that the signal is ignored, as it is under nohup.
    earlier_handler = signal.signal(received, signal.SIG_DFL)
    try:
        run = cluster.stall()
    finally:
        signal.signal(received, earlier_handler)
    run.send_signal(received)
    assert cluster.outcome(run, code)["evicted"] == 1
    assert (cluster.has_marks(), cluster.cordoned()) == (False, set())


@pytest.mark.parametrize("steer", ["taint", "gate"])
def test_after_a_kill_other_pods_run_and_a_second_run_carries_on(cluster, steer):
    cluster.stage_drain("web", "api")
    run = cluster.stall("--steer", steer)
    if steer == "gate":
        cluster.kill(run)
    else:
        # This once, the second run has to sit out the Lease.
        run.kill()
    cluster.plane.start_pods()
    cluster.deploy("other", cpu="10m")
    cluster.settle()
    assert cluster.has_marks()
    outcome = cluster.apply("--steer", steer)
    assert (outcome["evicted"], outcome["freed"]) == (1, ["old"])
    assert not cluster.has_marks()


def test_a_policy_that_was_left_expires_and_only_who_may_see_it_calls_it_gone(cluster):
    """It is not the server's first policy, as the cache of that one's parameter may be stale."""
    cluster.grant_roles_of_manual("taint")
    cluster.stage_drain("web", "api", "mail")
    first = cluster.stall("--steer", "gate")
    first.terminate()
    cluster.outcome(first, code=143)
    cluster.plane.start_pods()
    cluster.settle()
    cluster.kill(cluster.stall("--steer", "gate"))
    cluster.plane.start_pods()
    for app in ("web", "api", "mail"):
        cluster.change(app, replicas=2)
    wait_until(lambda: len(gated_pods(cluster)) == 2)

    refused = cluster.clean_up("--context", "operator")
    assert refused.returncode == 1
    assert "kubectl delete mutatingadmissionpolicies machreassign-apply" in refused.stdout

    deadline = {"spec": {"activeDeadlineSeconds": 1}}
    cluster.plane.send("PATCH", f"{JOBS}/machreassign-apply", deadline)
    owners = gated_pods(cluster)[0]["metadata"]["ownerReferences"]
    trial = {"metadata": {"name": "trial", "ownerReferences": owners}, "spec": pod_spec()}
    dry_run = ("POST", f"{PODS}?dryRun=All", trial)
    wait_until(lambda: "schedulingGates" not in cluster.plane.send(*dry_run)["spec"])
    assert json.loads(cluster.clean_up("--json").stdout)["gates"] == 2
    cluster.settle()
    assert (cluster.has_marks(), cluster.cordoned()) == (False, set())


def test_a_cleanup_goes_on_past_a_refusal_and_names_what_is_left(cluster):
    for name in ("locked", "open"):
        cluster.add_node(name, taints=[THEIR_TAINT, OUR_TAINT])
    edit = ("PATCH", f"{NODES}/locked", {"spec": {"taints": []}})
    cluster.deny("nodes", 'object.metadata.name != "locked"', edit)
    done = cluster.clean_up()
    assert done.returncode == 1
    assert "Run: kubectl taint nodes locked machreassign/apply-" in done.stdout
    assert cluster.node_specs()["open"]["taints"] == [THEIR_TAINT]


def test_a_cleanup_removes_the_marks_of_release_3ec35e7(cluster):
    cluster.add_node("used")
    cluster.deploy("web")
    cluster.settle()
    cluster.add_node("tainted", taints=[OUR_TAINT])
    cordon = {
        "metadata": {"annotations": {"machreassign/apply": "cordoned"}},
        "spec": {"unschedulable": True},
    }
    cluster.plane.send("PATCH", f"{NODES}/used?fieldManager=machreassign", cordon)
    cluster.add_bare_pod("gated", schedulingGates=[{"name": "machreassign/apply"}])
    removed = json.loads(cluster.clean_up("--json").stdout)
    assert (removed["nodes"], removed["gates"]) == (2, 1)
    assert (cluster.has_marks(), cluster.cordoned()) == (False, set())


def test_a_long_lease_of_a_stranger_is_named_with_the_command_that_removes_it(cluster):
    now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    spec = {"holderIdentity": "stranger", "leaseDurationSeconds": 900, "renewTime": now}
    cluster.plane.send("POST", LEASES, {"metadata": {"name": "machreassign-apply"}, "spec": spec})
    refused = cluster.clean_up()
    assert refused.returncode == 2
    assert "kubectl delete lease machreassign-apply -n default" in refused.stderr
