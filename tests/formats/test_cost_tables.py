"""Curves, traffic and the price of a move in tables, frames and exports."""

import pandas as pd
import pytest

import machreassign as mr
from support import EXPORTS, command, refusal, tables

MACHINES = "machine,cpu,running_cost,rack\na,10,1.50,r1\nb,10,2.25,r1\nc,10,4,r2\n"
PROCESSES = (
    "process,machine,service,cpu\nweb-1,a,web,6\nweb-2,b,web,2\ndb-1,b,db,2\nlog-1,c,log,1\n"
)
SETTINGS = 'goal = "cost"\n[resources.cpu]\ncurve = [[0, 0], [0.5, 0], [1, 5]]\n'
TRAFFIC = "from,to,weight,scope\nweb,db,0.5,\nweb,db,3,rack\ndb,log,0.25,rack\n"
MOVED = [0, 1, 1, 1]


def fleet(folder, **changes):
    files = {"machines": MACHINES, "processes": PROCESSES, "settings": SETTINGS, "traffic": TRAFFIC}
    return tables(folder, **files | changes)


@pytest.mark.filterwarnings("error")
def test_costs_are_millionths_of_the_users_unit(tmp_path):
    instance = fleet(tmp_path, settings=SETTINGS + "[weights]\nprocess_move = 0.125\n")
    verdict = mr.check(instance, MOVED)
    cost = verdict.cost
    assert (cost.running, cost.curves, cost.traffic) == (3_750_000, 1_500_000, 250_000)
    assert (cost.process_move, cost.total) == (125_000, 5_625_000)
    assert verdict.before.local_traffic == pytest.approx(3.25 / 3.75)
    assert verdict.after.local_traffic == pytest.approx(3.5 / 3.75)


def test_by_default_moving_everything_costs_about_a_hundredth_of_the_machines(tmp_path):
    cost = mr.check(fleet(tmp_path), [1, 2, 2, 0]).cost
    assert cost.process_move == pytest.approx(cost.running / 100, rel=0.34)


def test_written_tables_read_back_with_the_same_costs(tmp_path):
    instance = fleet(tmp_path)
    instance.write_tables(tmp_path / "again")
    again = mr.Instance.read_tables(tmp_path / "again")
    assert (again.curves, again.traffic) == (instance.curves, instance.traffic)
    assert mr.check(again, MOVED).cost == mr.check(instance, MOVED).cost
    instance.replace(traffic=None).write_tables(tmp_path / "again")
    assert not mr.Instance.read_tables(tmp_path / "again").traffic


def test_frames_and_workbooks_give_the_same(tmp_path):
    instance = fleet(tmp_path)
    frames = {file.stem: pd.read_csv(file) for file in tmp_path.glob("*.csv")}
    curve = {"cpu": {"curve": [[0, 0], [0.5, 0], [1, 5]]}}
    frames_read = mr.Instance.from_frames(**frames, goal="cost", resources=curve)
    with pd.ExcelWriter(tmp_path / "fleet.xlsx") as book:
        for name, frame in frames.items():
            frame.to_excel(book, sheet_name=name, index=False)
        settings = pd.DataFrame(SETTINGS.splitlines())
        settings.to_excel(book, sheet_name="settings", index=False, header=False)
    for other in (frames_read, mr.Instance.read_tables(tmp_path / "fleet.xlsx")):
        assert mr.check(other, MOVED).cost == mr.check(instance, MOVED).cost


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("web,dbs,1,", r"column to: there is no service 'dbs' \(did you mean 'db'"),
        (",db,1,", "column from: expected a name"),
        ("db,db,1,", "column to: expected two services"),
        ("web,log,-1,", "column weight: expected a number, zero or more"),
        ("web,log,2e12,", "column weight: expected at most"),
        ("web,log,1,racks", "column scope: no machine has a column or label 'racks'"),
    ],
)
def test_a_wrong_row_is_named(tmp_path, row, message):
    with pytest.raises(mr.InputError, match=f"traffic.csv, row 5, {message}"):
        fleet(tmp_path, traffic=f"{TRAFFIC}{row}\n")


def test_a_wrong_curve_is_named(tmp_path):
    with pytest.raises(mr.InputError, match="toml, row 3, column 1, curve: expected a convex"):
        fleet(tmp_path, settings=SETTINGS.replace("[0.5, 0]", "[0.5, 4]"))


@pytest.mark.filterwarnings("ignore:.*ignoring the column rack")
def test_an_unrelated_traffic_csv_is_left_alone(tmp_path):
    with pytest.warns(UserWarning, match="traffic.csv: ignored"):
        instance = fleet(tmp_path, traffic="day,visits\nMonday,7\n")
    instance.write_tables(tmp_path)
    assert (tmp_path / "traffic.csv").read_text() == "day,visits\nMonday,7\n"
    with pytest.raises(mr.InputError, match="holds something else"):
        instance.replace(traffic=[("web", "db", 1)]).write_tables(tmp_path)


@pytest.mark.parametrize(("limit", "is_valid"), [("", False), ("1", False), ("2", True)])
def test_apart_takes_a_limit(tmp_path, limit, is_valid):
    rules = f"rule,kind,members,others,scope,limit\nquiet,apart,db,web,rack,{limit}\n"
    fleet(tmp_path, rules=rules).write_tables(tmp_path / "again")
    instance = mr.Instance.read_tables(tmp_path / "again")
    assert mr.check(instance, instance.assignment).valid == is_valid


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_export_takes_them_and_its_tables_keep_them(tmp_path):
    export = EXPORTS / "cluster.json"
    plain = mr.Instance.read_export(export)
    first, second = (plain.service_names[service] for service in (0, 1))
    traffic = tmp_path / "calls.csv"
    traffic.write_text(f"from,to,weight,scope\n{first},{second},2.5,zone\n")
    read = mr.Instance.read_export(export, traffic=traffic, curves={"cpu": [[0, 0], [1, 0.5]]})
    flags = "--traffic", traffic, "--curve", "cpu=0:0,1:0.5"
    assert command("import", export, "-o", tmp_path / "fleet", *flags).returncode == 0
    stored = mr.Instance.read_tables(tmp_path / "fleet")
    assert read.curves == stored.curves == {"cpu": ((0, 0), (1, 0.5))}
    assert read.traffic == stored.traffic
    shifted = (plain.assignment + 1) % len(plain.capacity)
    costs = [mr.check(copy.with_goal("cost"), shifted).cost for copy in (read, stored)]
    assert costs[0] == costs[1]
    assert "expected resources among cpu" in refusal("info", export, "--curve", "gpu=0:0,1:1")
