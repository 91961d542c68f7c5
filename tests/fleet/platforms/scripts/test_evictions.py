"""The script for Kubernetes: budgets, replacements and cordons."""

import os
import signal

import pytest

from rehearsal.plans import example
from support import PATIENCE, wait_until

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.slow
def test_kubernetes_waits_for_a_budget_and_reports_where_pods_really_went(rehearse):
    rehearsal = rehearse("kubectl", example("kubectl"))
    code, printed = rehearsal.apply(trouble=["refuse", "refuse", "astray"])
    assert (code, len(rehearsal.astray()), printed.count("was replaced on")) == (0, 1, 1)
    in_use = {pod["host"] for pod in rehearsal.fleet["guests"] if pod["kind"] != "DaemonSet"}
    assert rehearsal.cordoned() == set(rehearsal.fleet["hosts"]) - in_use != set()


@pytest.mark.slow
def test_kubernetes_skips_what_has_gone_or_finished_and_waits_for_no_pod_that_will_not_come(
    rehearse,
):
    rehearsal = rehearse("kubectl", example("kubectl"))
    gone, finished, *_ = rehearsal.astray()
    rehearsal.change_guest(rehearsal.fleet["guests"].index(finished), phase="Succeeded")
    rehearsal.change(guests=[pod for pod in rehearsal.fleet["guests"] if pod != gone])
    code, printed = rehearsal.apply(trouble=["shrink"])
    moved = rehearsal.moved
    assert code == 0, printed
    assert f"Evicted: {moved - 2}. Replaced as planned: {moved - 3}. Skipped: 2." in printed


@pytest.mark.slow
def test_kubernetes_gives_a_node_back_to_a_replacement_that_finds_no_other(rehearse):
    rehearsal = rehearse("kubectl", example("kubectl"))
    code, printed = rehearsal.apply(trouble=["crowded"], timeout=30)
    (kept,) = (pod["host"] for pod in rehearsal.fleet["guests"] if "only" in pod)
    freed = rehearsal.cordoned()
    assert code == 1 and freed and kept not in freed, printed
    assert f"Nodes freed: {len(freed)} of {len(freed) + 1}." in printed


def test_two_signals_still_undo_every_cordon(rehearse):
    rehearsal = rehearse("kubectl", example("kubectl"))
    rehearsal.change(trouble=["refuse"] * 9999)
    process = rehearsal.start("--apply")
    wait_until(lambda: rehearsal.fleet["requests"] and rehearsal.cordoned())
    os.killpg(process.pid, signal.SIGTERM)
    next(line for line in process.stdout if "lifts its cordons" in line)
    os.killpg(process.pid, signal.SIGTERM)
    process.communicate(timeout=PATIENCE)
    assert not rehearsal.cordoned()
    # Bash 5.2 drops a trap that comes while it parses `$(...)`. The script then fails instead.
    assert process.returncode in (143, 1, 2)
