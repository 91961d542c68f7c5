"""How a script for virtual machines runs its moves: side by side, failing and interrupted."""

import os
import signal

import pytest

from rehearsal.plans import Guest, small
from rehearsal.tools import PWSH, in_both_languages, on_virtual_machines
from support import PATIENCE, wait_until

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]
FOUR_OFF_ONE_HOST = (Guest("a", "b", 8),) * 2 + (Guest("a", "c", 8),) * 2


@on_virtual_machines
def test_a_failed_task_is_seen_at_once_and_the_other_moves_go_on(rehearse, tool):
    rehearsal = rehearse(tool, small(tool, FOUR_OFF_ONE_HOST))
    code, printed = rehearsal.apply(trouble=["task"], timeout=10 * PATIENCE)
    assert (code, len(rehearsal.astray()), printed.count("failed")) == (1, 1, 1), printed


@on_virtual_machines
def test_a_failed_move_that_leaves_its_guest_down_stops_the_run_and_the_next(rehearse, tool):
    rehearsal = rehearse(tool, small(tool, FOUR_OFF_ONE_HOST))
    code, printed = rehearsal.apply("--per-host", "1", trouble=["down"])
    assert (code, rehearsal.fleet["requests"]) == (1, 1), printed
    assert "guest (100) is down after its move" in printed
    assert (rehearsal.apply().code, rehearsal.fleet["requests"]) == (1, 1)


@in_both_languages
@pytest.mark.parametrize("limit", [1, 3])
def test_moves_run_side_by_side_up_to_the_limit_for_a_host(rehearse, tool, limit):
    rehearsal = rehearse(tool, small(tool, FOUR_OFF_ONE_HOST))
    rehearsal.change(patience=8)
    code, printed = rehearsal.apply("--per-host", str(limit))
    assert (code, rehearsal.fleet["most"], rehearsal.astray()) == (0, limit, []), printed


@on_virtual_machines
def test_a_move_outlasts_ctrl_c_and_is_not_asked_for_again(rehearse, tool):
    rehearsal = rehearse(tool, small(tool))
    rehearsal.change(patience=10**6)
    process = rehearsal.start("--apply")
    wait_until(lambda: rehearsal.fleet["requests"] == 2)
    assert "already running" in rehearsal.run("--apply").printed
    os.killpg(process.pid, signal.SIGINT)
    printed, _ = process.communicate(timeout=PATIENCE)
    assert "may still be going on" in printed and "Done" not in printed
    rehearsal.change(patience=3)
    code, printed = rehearsal.apply()
    assert (code, rehearsal.fleet["requests"]) == (0, 2), printed


def test_ctrl_c_does_not_reach_pvesh_which_would_abort_its_migration(rehearse):
    rehearsal = rehearse("pvesh", small("pvesh"))
    rehearsal.change(trouble=["hang"])
    process = rehearsal.start("--apply", "--per-host", "1")
    (request,) = wait_until(lambda: rehearsal.fleet["hanging"])
    os.killpg(process.pid, signal.SIGINT)
    printed, _ = process.communicate(timeout=PATIENCE)
    assert process.returncode == 130
    assert f"pvesh is left running as process {request}" in printed


def test_a_group_that_ha_moves_as_one_is_asked_for_once(rehearse):
    rehearsal = rehearse("pvesh", small("pvesh", (Guest("a", "b", 8, "affinity"),) * 2))
    code, printed = rehearsal.apply()
    assert (code, rehearsal.places(), rehearsal.fleet["requests"]) == (0, "bb", 1), printed


@pytest.mark.parametrize("tool", [PWSH])
@pytest.mark.parametrize(
    ("right", "wrong"), [("Common\\Get-Task", "Core\\Get-Task"), ("-RunAsync", "-AsJob")]
)
def test_the_stand_in_knows_only_the_names_of_powercli(rehearse, tool, right, wrong):
    planned = small(tool)
    rehearsal = rehearse(tool, planned._replace(script=planned.script.replace(right, wrong)))
    code, printed = rehearsal.apply()
    assert (code, rehearsal.fleet["requests"]) == (1, 0)
    assert wrong.lstrip("-") in printed
