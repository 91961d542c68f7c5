"""`tradeoff`: its points, its files and its knee."""

import json
import re
from contextlib import nullcontext
from itertools import pairwise
from xml.etree import ElementTree

import pytest

import machreassign as mr
from machreassign.formats.solution import read_solution
from support import EXPORTS, FLEET, command, refusal

EVALUATIONS = 1_000_000


def tradeoff(instance, **options):
    return mr.tradeoff(instance, max_evaluations=EVALUATIONS, threads=2, **options)


def stairs():
    """Machines with 1, 1, 6 and 9 processes. The last has room for all."""
    homes = [0, 1, *[2] * 6, *[3] * 9]
    return mr.Instance(capacity=[[30]] * 4, requirement=[[1]] * 17, assignment=homes, goal="pack")


def test_the_points_are_the_fewest_moves_for_each_saving_and_the_knee_is_marked():
    found = tradeoff(stairs())
    assert [(point.moved, point.after.machines_in_use) for point in found.points] == [
        (0, 4),
        (1, 3),
        (2, 2),
        (8, 1),
    ]
    assert found.knee == 2
    assert "2 moves buy 67% of the gain. The rest takes 6 more." in str(found)


def test_a_limit_on_moves_ends_the_range():
    assert tradeoff(stairs(), rules=mr.Rules(max_moves=5)).points[-1].moved == 2


def test_a_drain_starts_at_the_moves_that_it_needs():
    assert tradeoff(stairs(), rules=mr.Rules(drained=[2])).points[0].moved == 6


@pytest.mark.parametrize(
    ("given", "goal"),
    [(EXPORTS / "cluster.json", "pack"), (EXPORTS / "rvtools", "even"), (FLEET, "relieve")],
)
def test_each_point_has_a_valid_solution_and_none_is_beaten(tmp_path, given, goal):
    limit = "--max-evaluations", EVALUATIONS, "--threads", 2
    done = command("tradeoff", given, "--goal", goal, "-o", tmp_path, *limit, "--json")
    points = json.loads(done.stdout)["points"]
    with pytest.warns() if given != FLEET else nullcontext():
        instance = (mr.Instance.read_tables if given == FLEET else mr.Instance.read_export)(given)
    instance, values = instance.with_goal(goal), []
    for point in points:
        solution = read_solution(instance, point["file"])
        verdict = mr.check(instance, solution)
        assert verdict.valid
        assert vars(verdict.after) == point["after"]
        assert ((solution != instance.assignment) & (instance.assignment >= 0)).sum() == point[
            "moved"
        ]
        cost = verdict.cost
        values.append(
            cost.running if goal == "pack" else cost.load + cost.balance + cost.unevenness
        )
    assert points[0]["moved"] == 0 < points[-1]["moved"]
    assert all(one["moved"] < other["moved"] for one, other in pairwise(points))
    assert all(one > other for one, other in pairwise(values))
    assert len((tmp_path / "points.csv").read_text().splitlines()) == 1 + len(points)
    assert len(ElementTree.parse(tmp_path / "chart.svg").findall("{*}circle")) == len(points)


def test_it_replaces_its_own_files_and_no_others(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    tradeoff(stairs(), output=tmp_path)
    tradeoff(stairs(), output=tmp_path, rules=mr.Rules(max_moves=1))
    names = "chart.svg", "moves-0.txt", "moves-1.txt", "notes.txt", "points.csv"
    assert tuple(sorted(path.name for path in tmp_path.iterdir())) == names
    (tmp_path / "points.csv").write_text("x,y\n")
    assert "exists already" in refusal("tradeoff", FLEET, "-o", tmp_path)
    assert "a file is in the way" in refusal("tradeoff", FLEET, "-o", tmp_path / "notes.txt")


def test_todays_overload_does_not_take_the_first_moves():
    sizes, homes = [[5], [5], [1], [1]], [0, 0, 1, 2]
    instance = mr.Instance(capacity=[[10]] * 3, requirement=sizes, assignment=homes, goal="pack")
    found = tradeoff(instance)
    assert [(point.moved, point.after.machines_in_use) for point in found.points] == [
        (0, 3),
        (1, 2),
    ]
    assert "may stay so, but gets no fuller" in str(found)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_running_cost_is_shown_only_in_a_unit_of_the_users(tmp_path):
    effort = {"max_evaluations": 20_000, "threads": 1}
    by_size = mr.Instance.read_export(EXPORTS / "estate").with_goal("pack")
    assert re.match(r"moves +hosts in use +their cores", str(mr.tradeoff(by_size, **effort)))
    audit = str(mr.audit(by_size, max_evaluations=300_000, threads=1))
    assert "Packing would free" in audit and "running cost" not in audit

    (tmp_path / "prices.csv").write_text("type,price\nProd,$1000\nDatabase,$500\nTest,$100\n")
    priced = mr.Instance.read_export(EXPORTS / "estate", prices=tmp_path / "prices.csv")
    curve = mr.tradeoff(priced.with_goal("pack"), output=tmp_path / "options", **effort)
    assert "$10,400" in str(curve)
    assert (tmp_path / "options/points.csv").read_text().splitlines()[1].startswith("0,10400,16,")
