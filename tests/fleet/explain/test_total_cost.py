"""The goal cost on an operator's fleet: its headroom, its summary, its report and its trade-off."""

import json

import numpy as np
import pytest

import machreassign as mr
from machreassign.checker.placement import Placement
from machreassign.fleet.report import render
from support import EXPORTS, command, solved, tables

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MACHINES = "machine,cpu,running_cost\na,10,100\nb,10,100\nc,10,100\n"
PROCESSES = "process,machine,cpu\nweb,a,5\ndb,b,4\nlog,c,3\n"
SETTINGS = 'goal = "cost"\ncurrency = "$"\n[weights]\nprocess_move = 0.5\n'
TRAFFIC = "from,to,weight\nweb,db,30\ndb,log,10\n"


def fleet(folder, **changes):
    files = {"machines": MACHINES, "processes": PROCESSES, "settings": SETTINGS, "traffic": TRAFFIC}
    return tables(folder, **files | changes)


def test_the_summary_opens_with_the_answer_in_the_users_unit(tmp_path):
    first, second, *rest = str(solved(fleet(tmp_path))).splitlines()
    assert first == (
        "The cost falls from $340 to $210.50, with 2 machines in use in place of 3, and 75.0% of "
        "the traffic local in place of 0.0%."
    )
    assert second == "Switch off 1 of the 3 machines in use. That takes 1 move."
    assert any("safety capacity: 0 today, and 1 afterwards" in line for line in rest)
    assert ["traffic", "$40", "$10"] in [line.split() for line in rest]


def test_the_summary_says_that_moves_are_too_dear(tmp_path):
    summary = str(solved(fleet(tmp_path, settings=SETTINGS.replace("0.5", "5000"))))
    assert summary.startswith("The cost stays at $340")
    assert "saves more than it costs" in summary
    assert "is priced at $5,000." in summary


def test_the_report_has_the_costs_the_dearest_pair_and_the_purposes(tmp_path):
    processes = f"{PROCESSES}cron,b,1\n"
    page = render(fleet(tmp_path, processes=processes), np.array([0, 0, 2, 1]))
    assert "<b>$340 → $310.50</b>" in page
    assert "<td>db</td><td>log</td>" in page
    assert "brings it near web" in page


def test_local_traffic_is_reported_under_any_goal(tmp_path):
    fleet(tmp_path, processes=PROCESSES.replace("log,c", "log,b"))
    found = json.loads(command("info", tmp_path, "--goal", "pack", "--json").stdout)
    assert (found["before"]["local_traffic"], found["initial_cost"]["traffic"]) == (0.25, 0)


def test_a_tradeoff_is_in_the_cost_without_the_moves(tmp_path):
    found = mr.tradeoff(fleet(tmp_path), max_evaluations=20_000, threads=1)
    assert [point.after.local_traffic for point in found.points] == [0, 0.75]
    assert str(found).splitlines()[2].split()[:4] == ["1", "$210", "2", "75.0%"]


@pytest.mark.parametrize("export", ["cluster.json", "rvtools"])
def test_an_import_keeps_its_headroom(export):
    instance = mr.Instance.read_export(EXPORTS / export).with_goal("cost")
    result = solved(instance, rules=mr.Rules(survive=0), threads=1)
    before, after = (Placement(instance, own.assignment).usage for own in (instance, result))
    assert result.after.machines_in_use < result.before.machines_in_use
    assert (after <= np.maximum(instance.safety_capacity, before)).all()


def imported(folder, processes, safety):
    settings = (
        'platform = "proxmox"\ngoal = "cost"\ntolerate_overload = true\n'
        f"[resources.cpu]\nsafety = {safety}\ncurve = [[0, 0], [1, 1]]\n"
    )
    return tables(folder, machines=MACHINES, processes=processes, settings=settings)


def test_the_headroom_binds_a_solution_but_not_a_restart_or_a_curve(tmp_path):
    instance = imported(tmp_path, "process,machine,cpu\nweb,a,9\ndb,b,1\n", safety=0.8)
    (violation,) = mr.check(instance, [0, 0]).violations
    assert "above the 9 that keeps its headroom" in violation.message
    today = mr.check(instance, [0, 1], rules=mr.Rules(survive=1))
    assert (today.survives, today.lost, today.spare) == (True, {}, ())
    assert today.cost.curves == mr.State(instance).cost.curves == 100_000_000
    assert mr.bound(instance).lower_bound == today.cost.total
    assert mr.check(imported(tmp_path, "process,machine,cpu\nweb,a,9\ndb,b,1\n", 1), [0, 0]).valid


def test_what_only_the_headroom_keeps_out_is_told_so(tmp_path):
    instance = imported(tmp_path, "process,machine,cpu\nweb,a,9\ndb,,9\n", safety=0.8)
    assert "places nothing into the headroom" in str(solved(instance))
    with pytest.raises(mr.InfeasibleError, match="room ends at the safety capacity"):
        mr.solve(instance, rules=mr.Rules(drained=["a"]))
