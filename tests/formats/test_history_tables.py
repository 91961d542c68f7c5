"""A history in the tables: written, read back, and written by hand."""

import json

import numpy as np
import pandas as pd
import pytest
from histories import GIB, HOUR, START, files_of, series_of, table_of
from proxmox_rows import guest, node

import machreassign as mr
from machreassign.fleet.platforms.importing import import_fleet

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MACHINES = "machine,cpu,memory\nx,8,32Gi\ny,8,32Gi\n"
PROCESSES = "process,machine,cpu,memory\na,x,1,1Gi\nb,x,2,4Gi\n"
HEADER = "process,resource,2026-11-01 00:00,2026-11-01 01:00\n"
BY_HAND = f"{HEADER}a,cpu,250m,1.5\na,memory,512Mi,2Gi\n"


def assert_is_the_same(instance, other):
    assert other.history == instance.history
    assert np.array_equal(other.times, instance.times)
    assert other.risk == instance.risk
    assert np.array_equal(other.requirement, instance.requirement)
    for goal in ("relieve", "even", "pack", "cost"):
        costs = (mr.check(one.with_goal(goal), one.assignment).cost for one in (instance, other))
        assert next(costs) == next(costs)


@pytest.mark.parametrize("times", [None, START + HOUR * np.arange(30)])
def test_an_instance_reads_back(tmp_path, times):
    instance = mr.Instance(
        capacity=[[100, 100]] * 2,
        safety_capacity=[[20, 20]] * 2,
        requirement=[[0, 7]] * 4,
        assignment=[0, 0, 0, 1],
        resource_names=["cpu", "disk"],
        process_names=["a,b", "=c", "d", "é"],
        history={"cpu": 2 * np.random.default_rng(1).integers(0, 15, (4, 30))},
        times=times,
        risk=0.05,
    )
    instance.write_tables(tmp_path)
    assert_is_the_same(instance, mr.Instance.read_tables(tmp_path))
    instance.replace(history=None).write_tables(tmp_path)
    assert not (tmp_path / "history.csv").exists()


def test_an_import_reads_back(tmp_path):
    rows = [node("x", cpu=0.3, mem=9 * GIB), node("y")]
    rows += [guest(number, "x", cpu=0.1, mem=GIB) for number in (100, 101, 102)]
    (tmp_path / "export.json").write_text(json.dumps(rows))
    random = np.random.default_rng(2)
    usage = files_of(
        tmp_path,
        table_of({100: random.random(50), 101: random.random(50)}),
        table_of({100: random.integers(GIB, 9 * GIB, 50)}, column="memory"),
    )
    fleet = import_fleet([tmp_path / "export.json"], None, usage=usage)
    fleet.write(tmp_path / "tables")
    stored = mr.Instance.read_tables(tmp_path / "tables")
    assert_is_the_same(fleet.instance, stored)
    stored.write_tables(tmp_path / "again")
    again = mr.Instance.read_tables(tmp_path / "again")
    assert_is_the_same(stored, again)


def tables_with(folder, history, settings=""):
    files = {"machines.csv": MACHINES, "processes.csv": PROCESSES, "history.csv": history}
    for name, text in (files | {"settings.toml": settings}).items():
        (folder / name).write_text(text)
    return folder


def assert_is_as_by_hand(instance):
    assert instance.times.tolist() == [START, START + HOUR]
    assert series_of(instance, "a", "cpu") == [0.25, 1.5]
    assert series_of(instance, "a", "memory") == [0.5, 2]
    assert series_of(instance, "b", "memory") == [4, 4]


def test_a_history_by_hand_in_a_folder_a_workbook_and_frames(tmp_path):
    instance = mr.Instance.read_tables(tables_with(tmp_path, BY_HAND, "risk = 0"))
    assert_is_as_by_hand(instance)
    assert instance.risk == 0
    frames = {path.stem: pd.read_csv(path) for path in tmp_path.glob("*.csv")}
    frames["history"].columns = [
        "process",
        "resource",
        *pd.to_datetime(instance.times, unit="s"),
    ]
    assert_is_as_by_hand(mr.Instance.from_frames(**frames, risk=0.02))
    with pd.ExcelWriter(tmp_path / "fleet.xlsx") as book:
        for name, frame in frames.items():
            frame.to_excel(book, sheet_name=name, index=False)
    assert_is_as_by_hand(mr.Instance.read_tables(tmp_path / "fleet.xlsx"))


@pytest.mark.parametrize(
    ("history", "settings", "message"),
    [
        (f"{HEADER}a,cpus,1,1\n", "", "there is no resource 'cpus' .did you mean 'cpu'"),
        (f"{HEADER}a,cpu,1,1\na,cpu,1,1\n", "", "row 3.*a history of cpu already"),
        (f"{HEADER}a,cpu,1,\n", "", "row 2, column 2026-11-01 01:00: expected a number"),
        (f"{HEADER}a,memory,1,2\n", "", "history of memory"),
        ("process,resource,dawn\na,cpu,1\n", "", "row 1: expected a time"),
        ("process,resource,60,0\na,cpu,1,1\n", "", "expected a later time"),
        (BY_HAND, "risk = 1", "row 1, column 1, risk: expected a share below 0.5"),
    ],
)
def test_a_wrong_history_is_refused(tmp_path, history, settings, message):
    with pytest.raises(mr.InputError, match=message):
        mr.Instance.read_tables(tables_with(tmp_path, history, settings))


def test_another_file_of_that_name_is_neither_read_nor_replaced(tmp_path):
    with pytest.warns(UserWarning, match="history.csv: ignored"):
        instance = mr.Instance.read_tables(tables_with(tmp_path, "year,event\n2026,bought\n"))
    instance.write_tables(tmp_path)
    assert (tmp_path / "history.csv").read_text().startswith("year")


def test_samples_take_the_place_of_the_history(tmp_path):
    first = f"time,process,cpu (m),memory\n{START},a,250,512Mi\n{START},gone,1,1Gi\n"
    second = "process,time,cpu,memory\na,2026-11-01T02:00+01:00,1.5,2Gi\n"
    folder = tables_with(tmp_path, f"{HEADER}b,memory,1Gi,1Gi\n")
    usage = files_of(tmp_path, first, second)
    assert_is_as_by_hand(mr.Instance.read_tables(folder, usage=usage))
    with pytest.raises(mr.InputError, match="at two times or more"):
        mr.Instance.read_tables(folder, usage=usage[0])


def test_a_gap_in_samples_for_tables_is_filled_and_said(tmp_path):
    usage = files_of(tmp_path, table_of({"a": [1, 2, 3], "b": [1, 2]}))
    with pytest.warns(UserWarning, match="lack part of the history.*: b"):
        instance = mr.Instance.read_tables(tables_with(tmp_path, BY_HAND), usage=usage)
    assert series_of(instance, "b", "cpu") == [1, 2, 1.5]


def test_the_history_of_a_process_that_was_deleted_is_ignored(tmp_path):
    with pytest.warns(UserWarning, match="no process: c"):
        instance = mr.Instance.read_tables(tables_with(tmp_path, f"{BY_HAND}c,cpu,1,1\n"))
    assert_is_as_by_hand(instance)
