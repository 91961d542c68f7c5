"""Rules between processes, as a user writes them in `rules.csv` or gives them to `Instance`."""

import pickle

import pandas as pd
import pytest

import machreassign as mr
from support import command, refusal, solved

HEADER = "rule,members,others,scope,kind,limit,strict\n"


@pytest.fixture
def folder(tmp_path):
    """Four replicas of web on a, and db on d. The machines a and b are in the zone x."""
    (tmp_path / "machines.csv").write_text("machine,cpu,zone\na,9,x\nb,9,x\nc,9,y\nd,9,y\n")
    web = "".join(f"web-{index},a,1,web\n" for index in range(4))
    (tmp_path / "processes.csv").write_text(f"process,machine,cpu,service\n{web}db,d,1,\n")
    (tmp_path / "services.csv").write_text("service,max_per_machine\nweb,any\n")
    return tmp_path


def read(folder, *rows):
    (folder / "rules.csv").write_text(HEADER + "\n".join(rows))
    return mr.Instance.read_tables(folder)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("strict", ["", "no"])
@pytest.mark.parametrize(
    ("row", "moves", "fault"),
    [
        ("web,,machine,at_most,1", 3, "machine a has 4 of its processes, and the limit is 1"),
        ("web,,zone,at_least,2", 1, "its processes run in 1 of the 2 places that it asks for"),
        ("web,,zone,skew,1", 2, "zone x has 4 of its processes and zone y has 0"),
        ("web-0,web-1;web-2,zone,apart,", 1, "web-0, web-1, web-2 share zone x"),
        ("web,db,machine,near,", 1, "no partner runs near web-0, web-1, web-2, web-3"),
    ],
)
def test_each_kind_is_named_when_broken_and_mended_in_the_fewest_moves(
    folder, row, moves, fault, strict
):
    instance = read(folder, f"mine,{row},{strict}")
    verdict = mr.check(instance, instance.assignment)
    assert (verdict.valid, verdict.unmet) == (strict == "no", ("mine",))
    assert mr.State(instance).is_feasible() == verdict.valid
    assert fault in command("check", folder, original(folder, instance)).stdout
    result = solved(instance)
    assert (result.moved, result.unmet) == (moves, ())
    assert mr.plan(instance, result.assignment).restarts == 0


def original(folder, instance):
    rows = zip(instance.process_names, instance.assignment, strict=True)
    text = "".join(f"{name},{instance.machine_names[machine]}\n" for name, machine in rows)
    (folder / "now.csv").write_text(f"process,machine\n{text}")
    return folder / "now.csv"


def test_a_rule_that_cannot_hold_comes_near_and_leaves_the_others_alone(folder):
    instance = read(folder, "hopeless,web,,zone,at_most,1,no", "plain,web,db,machine,apart,,no")
    result = solved(instance, rules=mr.Rules(drained=["b"]))
    assert (result.unmet, sorted(result.assignment[:4].tolist())) == (("hopeless",), [0, 0, 2, 2])
    assert "The rule hopeless does not hold" in str(result)
    result.write(folder / "new.csv")
    command("report", folder, folder / "new.csv", "-o", folder / "report.html")
    assert "The rule hopeless does not hold" in (folder / "report.html").read_text()
    worse = mr.check(instance, [3, 0, 0, 0, 3])
    assert [(fault.kind, "plain gets worse" in fault.message) for fault in worse.violations] == [
        ("rule", True)
    ]


def test_a_strict_rule_that_cannot_hold_is_named(folder):
    with pytest.raises(mr.InfeasibleError, match="The rule hopeless cannot be kept"):
        solved(read(folder, "hopeless,web,,zone,at_most,1,yes"))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("r,wbe,,zone,skew,1,", "column members: there is no process or service 'wbe' (did you"),
        ("r,web,,rack,skew,1,", "column scope: expected machine or a column of"),
        ("r,web,,zone,spread,1,", "column kind: expected one of at_most"),
        ("r,web,,zone,skew,,", "column limit: a rule of the kind skew needs limit"),
        ("r,web,db,zone,skew,1,", "column others: a rule of the kind skew has no others"),
        ("r,web,,zone,near,,", "column others: a rule of the kind near needs others"),
        ("r,web,,zone,skew,1,maybe", "column strict: expected yes or no"),
        (",web,,zone,skew,1,", "column rule: expected a name"),
    ],
)
def test_a_wrong_cell_is_named(folder, row, cause):
    (folder / "rules.csv").write_text(HEADER + row)
    assert f"rules.csv, row 2, {cause}" in refusal("info", folder)


def test_an_unrelated_file_of_that_name_is_ignored_and_never_replaced(folder):
    with_rules = read(folder, "r,web,,zone,skew,1,")
    (folder / "rules.csv").write_text("port,action\n22,deny\n")
    with pytest.warns(UserWarning) as notes:
        plain = mr.Instance.read_tables(folder)
    assert any("rules.csv: ignored" in str(note.message) for note in notes)
    plain.write_tables(folder)
    with pytest.raises(mr.InputError, match="holds something else"):
        with_rules.write_tables(folder)
    assert (folder / "rules.csv").read_text() == "port,action\n22,deny\n"


def test_frames_mappings_pickles_and_tables_say_the_same(folder):
    instance = read(folder, "r,web,,zone,skew,1,no")
    frames = {
        name: pd.read_csv(folder / f"{name}.csv")
        for name in ("machines", "processes", "services", "rules")
    }
    mapping = {"rule": "r", "members": ["web"], "kind": "skew", "limit": 1, "strict": False}
    instance.write_tables(folder / "copy")
    for other in (
        mr.Instance.from_frames(**frames),
        instance.replace(groups=[mapping | {"scope": frames["machines"]["zone"]}]),
        pickle.loads(pickle.dumps(instance)),
        mr.Instance.read_tables(folder / "copy"),
    ):
        assert other.groups == instance.groups
    with pytest.raises(mr.InputError, match="rules between processes"):
        instance.replace(max_per_machine=1).write(folder / "model.txt", folder / "assignment.txt")


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("goal", ["even", "pack"])
def test_a_live_search_on_threads_keeps_zone_rules_and_still_gains(goal, threads):
    fleet = mr.generate(processes=1500, machines=120, goal=goal)
    zones = [machine % 3 for machine in range(120)]
    rule = {"scope": zones, "kind": "skew", "limit": 1, "strict": False, "enforced": True}
    members = [(fleet.service == service).nonzero()[0] for service in range(len(fleet.spread_min))]
    instance = fleet.replace(groups=[rule | {"members": own} for own in members], live=True)
    result = mr.solve(instance, max_evaluations=10_000_000, threads=threads)
    assert result.cost.total < result.initial_cost.total
    assert len(result.unmet) < len(mr.check(instance, instance.assignment).unmet) / 2
    assert mr.plan(instance, result.assignment).restarts == 0
