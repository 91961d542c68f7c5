"""The tables as one workbook, and as data frames."""

import tomllib

import pandas as pd
import polars as pl
import pytest

import machreassign as mr
from support import FLEET, arguments_of, command, refusal, solved

TABLES = ("machines", "processes", "services")
SETTINGS = (FLEET / "settings.toml").read_text()


@pytest.mark.parametrize("library", [pd, pl])
def test_frames_mean_what_the_tables_do_and_the_answer_comes_back_as_one(library):
    frames = [library.read_csv(FLEET / f"{name}.csv") for name in TABLES]
    instance = mr.Instance.from_frames(*frames, **tomllib.loads(SETTINGS))
    assert arguments_of(instance) == arguments_of(mr.Instance.read_tables(FLEET))
    result = solved(instance)
    frame = result.to_frame()
    assert isinstance(frame, library.DataFrame)
    assert list(frame["machine"]) == [
        instance.machine_names[machine] for machine in result.assignment
    ]


def test_a_frame_may_have_an_index_lists_and_missing_values():
    machines = pd.DataFrame({"machine": ["a", "b"], "cpu": [4, 4]}).set_index("machine")
    processes = pd.DataFrame(
        {
            "process": [7, 8],
            "machine": ["a", None],
            "cpu": [0.1 + 0.2, 1],
            "allowed_machines": [None, ["b"]],
        }
    )
    instance = mr.Instance.from_frames(machines, processes, goal="pack")
    assert (instance.process_names, instance.allowed) == (("7", "8"), {1: (1,)})
    assert solved(instance).assignment.tolist() == [1, 1]
    with pytest.raises(mr.InputError, match="settings, gaol: unknown setting"):
        mr.Instance.from_frames(machines, processes, gaol="pack")


def test_a_workbook_means_what_the_tables_do(tmp_path):
    with pd.ExcelWriter(tmp_path / "fleet.xlsx") as book:
        for name in TABLES:
            pd.read_csv(FLEET / f"{name}.csv").to_excel(book, sheet_name=name.title(), index=False)
        rows = [["goal", "pack"], *([line, ""] for line in SETTINGS.splitlines())]
        pd.DataFrame(rows).to_excel(book, sheet_name="settings", index=False, header=False)
    expected = mr.Instance.read_tables(FLEET).with_goal("pack")
    assert arguments_of(mr.Instance.read_tables(tmp_path / "fleet.xlsx")) == arguments_of(expected)
    assert "The goal is pack" in command("info", tmp_path / "fleet.xlsx").stdout


def test_a_workbook_without_the_tables_is_told_only_of_sheets_that_would_be_read(tmp_path):
    path = tmp_path / "other.xlsx"
    pd.DataFrame({"a": [1]}).to_excel(path)
    with pytest.raises(mr.InputError, match=r"expected the sheets machines and processes$"):
        mr.Instance.read_tables(path)
    assert "or vInfo and vHost from RVTools" in refusal("info", path)
