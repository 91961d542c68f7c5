"""Choosing machines by name, pool, column and pattern."""

import json
import pickle

import pytest
from kubernetes_objects import imported, node, pod

import machreassign as mr
from machreassign.model.selection import chosen_machines
from support import command, refusal, solved, tables

MACHINES = """machine,cpu,pools,Server Room,location,availability
esx-1,8,Prod,"hall, east",r1,
esx-10,8,Prod;R&D,west,r1,
esx-2,16,R&D,west,r2,cordoned
esx-*,8,,,r2,
room=west,8,esx-1,,r3,
"""
PROCESSES = "process,machine,cpu\na,esx-1,1\nb,esx-10,1\nc,esx-2,1\n"
GROUP = "example.com/group"


@pytest.fixture
def fleet(tmp_path):
    with pytest.warns(UserWarning, match="server_room, except to choose machines by"):
        return tables(tmp_path, machines=MACHINES, processes=PROCESSES)


@pytest.fixture
def cluster(tmp_path):
    nodes = [
        node("n0", "a", {GROUP: "old", "odd": "x;y"}),
        node("n1", "b", {GROUP: "old", "role/worker": ""}),
        node("n2", "a", {GROUP: "new"}),
        node("n3", "b", {GROUP: "new"}),
    ]
    return imported(tmp_path, *nodes, *(pod(f"p{index}", f"n{index}") for index in range(4)))


@pytest.mark.parametrize(
    ("word", "machines"),
    [
        ("esx-1", [0]),
        ("esx-*", [3]),
        ("room=west", [4]),
        ("esx-1*", [0, 1]),
        ("esx-[12]", [0, 2]),
        ("Prod", [0, 1]),
        ("Pr*", [0, 1]),
        ("cluster=R&D", [1, 2]),
        ("pool=Prod&Server Room=west", [1]),
        ("server_room=hall, east", [0]),
        ("server_room=*", [0, 1, 2]),
        ("location=r2", [2, 3]),
        ("availability=cordoned", [2]),
        ("cpu=16", [2]),
        (3, [3]),
    ],
)
def test_a_word_chooses_the_same_machines_in_every_copy(fleet, tmp_path, word, machines):
    fleet.write_tables(tmp_path / "again")
    written = mr.Instance.read_tables(tmp_path / "again")
    for instance in (fleet, written, pickle.loads(pickle.dumps(fleet)), fleet.replace(live=True)):
        assert chosen_machines(instance, "drained", [word]) == machines


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("esx-11", "there is no machine 'esx-11', .* nearest names are 'esx-1'"),
        ("exs-1*", r"no machine, pool or cluster matches 'exs-1\*'"),
        ("server_room=wets", "no machine has server_room=wets; the nearest values are 'west'"),
        ("locaton=r1", "no machine has a column or label 'locaton'; the nearest are 'location'"),
        ("location=r1&cpu=16", "no machine meets all the conditions"),
    ],
)
@pytest.mark.parametrize("keyword", ["drained", "cordoned", "down", "only"])
def test_a_word_that_matches_nothing_is_refused(fleet, keyword, word, message):
    with pytest.raises(mr.InputError, match=f"^{keyword}: {message}"):
        mr.check(fleet, fleet.assignment, rules=mr.Rules(**{keyword: [word]}))


def test_labels_of_nodes_choose_alike_in_an_export_and_in_its_tables(cluster, tmp_path):
    (export,) = tmp_path.glob("*.json")
    assert command("import", export, "-o", tmp_path / "tables").returncode == 0
    for instance in (cluster, mr.Instance.read_tables(tmp_path / "tables")):
        for word, machines in {
            f"{GROUP}=old": [0, 1],
            "group=old&zone=b": [1],
            "role/worker=": [1],
            "odd=x;y": [0],
        }.items():
            assert chosen_machines(instance, "down", [word]) == machines


@pytest.mark.filterwarnings("ignore:No room for a failure")
def test_a_chosen_set_is_solved_and_audited_as_its_names_are(cluster):
    by_label = mr.Rules(drained=["group=old&zone=a"], cordoned=["n[3]"], only=["zone=a"])
    by_name = mr.Rules(drained=["n0"], cordoned=["n3"], only=["n0", "n2"])
    assert solved(cluster, rules=by_label).assignment.tolist() == [2, 1, 2, 3]
    limits = {"max_evaluations": 2_000, "threads": 1}
    audits = [str(mr.audit(cluster, rules=rules, **limits)) for rules in (by_label, by_name)]
    assert audits[0] == audits[1]


def test_a_set_that_the_rules_themselves_change_is_chosen_once(fleet):
    rules = mr.Rules(drained=["availability=cordoned"])
    result = solved(fleet, rules=rules)
    assert 2 not in result.assignment
    assert str(result)
    assert str(mr.audit(fleet, rules=rules, max_evaluations=2_000))
    assert str(mr.tradeoff(fleet, rules=rules, max_evaluations=2_000))
    assert mr.plan(fleet, result.assignment, rules=rules).moved == 1


def test_a_stray_word_among_the_labels_spoils_no_other(tmp_path):
    machines = "machine,cpu,labels\nesx-1,8,tier=gold\nesx-10,8,new\nesx-2,8,\n"
    instance = tables(tmp_path, machines=machines, processes=PROCESSES)
    assert chosen_machines(instance, "down", ["tier=gold"]) == [0]


def test_renamed_machines_lose_their_labels(fleet):
    renamed = fleet.replace(machine_names=list("vwxyz"))
    with pytest.raises(mr.InputError, match="no machine has a column or label"):
        chosen_machines(renamed, "down", ["server_room=west"])


@pytest.mark.usefixtures("fleet")
def test_a_comma_adds_machines_unless_a_value_holds_it(tmp_path):
    solve = ("solve", tmp_path, "-o", tmp_path / "new.txt", "--max-evaluations", 2_000, "--json")
    for value, moved in (("server_room=hall, east", 1), ("location=r1,esx-2*", 3)):
        assert json.loads(command(*solve, "--drain", value).stdout)["moved"] == moved
    assert "nearest values are" in refusal(*solve, "--down", "location=r9")
