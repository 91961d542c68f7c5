"""Processes that come and go, and `replace` with another number of processes or machines."""

import pickle

import numpy as np
import pytest

import machreassign as mr
from machreassign.fleet.facts import facts_of
from support import EXPORTS, arguments_of, changed, fleet_with_every_rule, solved, with_groups

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def plain(**changes):
    fields = {"capacity": [[10, 10]] * 3, "requirement": [[1, 1], [2, 2], [3, 3]]}
    return mr.Instance(**fields | {"assignment": [0, 1, 2]} | changes)


@pytest.fixture
def shop():
    return plain(
        requirement=[[1, 1], [2, 2], [3, 3], [4, 4]],
        assignment=[0, 1, 2, 2],
        machine_names=["a", "b", "c"],
        process_names=["web-1", "web-2", "db", "cache"],
        service_names=["web", "db", "cache"],
        service=[0, 0, 1, 2],
        spread_min=[2, 0, 0],
        dependencies=[(0, 1)],
        allowed={"db": ["b", "c"], "web-1": ["a", "b"]},
        together=[None, None, "store", "store"],
        groups=[
            {"rule": "wide", "kind": "at_least", "members": "web", "limit": 2},
            {"rule": "quiet", "kind": "apart", "members": ["cache"], "others": "web"},
        ],
    )


def test_moves_count_from_the_new_assignment_and_arrivals_are_unplaced():
    result = solved(plain(), start=[1, 1, 2], free=[])
    later = plain().changed(assignment=result, remove=[1], add=[[4, 5], [6, 7]])
    assert later.assignment.tolist() == [1, 2, -1, -1]
    assert later.requirement.tolist() == [[1, 1], [3, 3], [4, 5], [6, 7]]
    assert len(set(later.service.tolist())) == 4
    placed = solved(later)
    assert (placed.unplaced, placed.moved) == ((), 0)
    assert not later.assignment.flags.writeable


def test_what_stays_keeps_its_rules_and_the_rest_asks_for_nothing_that_is_gone(shop):
    later = shop.changed(remove=["web-1", "db"])
    assert (later.process_names, dict(later.allowed)) == (("web-2", "cache"), {})
    assert (later.spread_min.tolist(), later.dependencies.tolist()) == ([1, 0, 0], [])
    rules = [(group.rule, group.members, group.others, group.limit) for group in later.groups]
    assert rules == [("wide", (0,), (), 1), ("quiet", (1,), (0,), 0)]
    assert mr.check(later, later.assignment)
    assert shop.changed(remove=np.arange(4) < 2).groups == ()
    assert dict(shop.changed(remove=[0]).allowed) == {1: (1, 2)}


def test_a_new_process_joins_its_service_its_rules_and_its_group(shop):
    add = {
        "requirement": [[1, 1], [1, 1]],
        "process_names": ["web-1", "log"],
        "service": ["web", "logging"],
        "allowed": {"web-1": ["a"]},
        "together": [None, "store"],
    }
    later = shop.changed(remove=["web-1"], add=add)
    assert later.process_names == ("web-2", "db", "cache", "web-1", "log")
    assert [later.service_names[service] for service in later.service[3:]] == ["web", "logging"]
    assert (later.groups[0].members, later.groups[0].limit) == ((0, 3), 2)
    assert later.groups[1].others == (0, 3)
    assert solved(later).assignment.tolist() == [1, 2, 2, 0, 2]


def test_processes_without_names_get_some_in_a_fleet_that_has_them(shop):
    later = shop.changed(add=[1, 1]).changed(remove=[0]).changed(add=[1, 1])
    assert later.process_names[-2:] == later.service_names[-2:] == ("process-4", "process-5")


def test_a_fleet_in_which_processes_come_and_go_does_not_grow():
    fleet = plain()
    for step in range(50):
        fleet = fleet.changed(remove=[0], add={"requirement": [1, 1], "allowed": {0: [step % 3]}})
    assert (len(fleet.spread_min), len(fleet.allowed.pools)) == (4, 3)


@pytest.mark.parametrize("seed", range(30))
def test_a_changed_fleet_is_one_that_could_have_been_built(seed):
    instance = with_groups(fleet_with_every_rule(seed, machines=4, processes=9)[0], seed)
    random = np.random.default_rng(seed)
    gone = random.random(9) < 0.3
    add = {"requirement": [[1, 2], [2, 1]], "together": [[0, 1]], "service": [0, 7]}
    later = pickle.loads(pickle.dumps(instance.changed(remove=gone, add=add)))
    built = changed(
        later, allowed=dict(later.allowed), machine_move_cost=instance.machine_move_cost[0, 1]
    )
    for name in ("requirement", "service", "pinned", "daemon", "process_move_cost"):
        assert getattr(later, name)[:-2].tolist() == getattr(instance, name)[~gone].tolist()
    assert later.together[-1] == later.together[-2] not in later.together[:-2]
    for assignment in random.integers(0, 4, (5, len(later.assignment))):
        verdicts = mr.check(later, assignment), mr.check(built, assignment)
        assert len({(each.cost, len(each.violations), each.unmet) for each in verdicts}) == 1
        assert mr.State(later, assignment).cost == mr.State(built, assignment).cost


def test_an_import_keeps_its_facts_and_its_units(tmp_path):
    fleet = mr.Instance.read_export(EXPORTS / "resources.json")
    later = fleet.changed(remove=[0], add=fleet.requirement[0])
    assert facts_of(later).processes[:-1] == facts_of(fleet).processes[1:]
    assert facts_of(later).process(-1).id == ""
    later.write_tables(tmp_path)
    again = mr.Instance.read_tables(tmp_path)
    assert again.process_names == later.process_names
    assert mr.check(again, again.assignment).after == mr.check(later, later.assignment).after
    assert str(solved(later, max_evaluations=2000))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"remove": ["nobody"]}, "remove: there is no process 'nobody'"),
        ({"assignment": [0, 1]}, "assignment: expected shape 4"),
        ({"add": [[1, 2, 3]]}, "add, requirement: expected shape processes x 2"),
        ({"add": [[1, -2]]}, r"add, requirement\[0, 1\]"),
        ({"add": {"service": 0}}, "add: expected the key requirement"),
        ({"add": {"requirement": [1, 1], "size": 1}}, "add: expected the keys .* found 'size'"),
        ({"add": {"requirement": [1, 1], "process_names": ["db"]}}, "a process 'db' already"),
        ({"add": {"requirement": [1, 1], "daemon": True}}, "add, daemon.* has none"),
    ],
)
def test_a_wrong_change_is_named(shop, changes, message):
    with pytest.raises(mr.InputError, match=message):
        shop.changed(**changes)


def test_one_number_leaves_every_process_unplaced():
    assert plain(assignment=-1).assignment.tolist() == [-1, -1, -1]
    assert solved(plain().replace(assignment=-1)).unplaced == ()


def test_replace_adds_and_removes_processes_at_the_end(shop):
    longer = shop.replace(requirement=[*shop.requirement, [5, 5]], assignment=[0, 1, 2, 2, 0])
    assert (longer.process_names[:4], longer.assignment[4]) == (shop.process_names, 0)
    shorter = shop.replace(requirement=shop.requirement[:3], assignment=[0, 1, 1])
    assert shorter.process_names == shop.process_names[:3]
    joined = plain().replace(requirement=[[1, 1], [2, 2], [3, 3], [1, 1]], service=[0, 1, 2, 9])
    assert (joined.service.tolist(), joined.assignment[3]) == ([0, 1, 2, 9], -1)


@pytest.mark.parametrize(
    "changes",
    [
        {"requirement": [[9, 9]] * 5, "assignment": -1},
        {"capacity": [[20, 20]] * 5},
        {"capacity": [[20, 20]] * 2, "assignment": [0, 0, 1]},
    ],
)
def test_replace_renews_what_is_the_same_for_all(changes):
    fleet = {"running_cost": 7, "process_move_cost": 3, "machine_move_cost": 2}
    assert arguments_of(plain(**fleet).replace(**changes)) == arguments_of(plain(**fleet | changes))


def test_replace_adds_a_machine_at_the_end():
    fleet = plain(safety_capacity=5, location=[0, 0, 1], availability=["open", "drain", "open"])
    later = fleet.replace(capacity=[[10, 10]] * 4)
    assert (later.location.tolist(), later.availability[3]) == ([0, 0, 1, 2], "open")
    assert later.safety_capacity[:, 0].tolist() == [5, 5, 5, 8]


def test_replace_names_all_that_it_cannot_tell(shop):
    with pytest.raises(mr.InputError, match=r"^requirement: .* service, together, process_names"):
        shop.replace(requirement=[[9, 9]] * 5, assignment=-1)
    with pytest.raises(mr.InputError, match=r"^capacity: .* running_cost, machine_names\. Give"):
        shop.replace(running_cost=[1, 2, 3]).replace(capacity=[[10, 10]] * 4)


def test_arrivals_in_frames_and_series_are_matched_by_their_labels(shop):
    pandas = pytest.importorskip("pandas")
    shop = shop.replace(resource_names=["cpu", "ram"])
    new = pandas.DataFrame({"ram": [1, 2], "cpu": [3, 4]}, index=["db-2", "web-3"])
    service = pandas.Series({"web-3": "web", "db-2": "db"})
    later = shop.changed(add={"requirement": new, "service": service})
    assert later.process_names[4:] == ("db-2", "web-3")
    assert later.requirement[4:].tolist() == [[3, 1], [4, 2]]
    assert later.service[4:].tolist() == [1, 0]
    alone = shop.changed(add=new.loc["web-3"])
    assert (alone.process_names[4:], alone.requirement[4:].tolist()) == (("web-3",), [[4, 2]])
    assert plain().changed(add=new).process_names is None
