"""Ordinary files are read, and none is read as something else without a word."""

import bz2
import csv
import gzip
import lzma
import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st

import machreassign as mr
from machreassign.formats.formulas import guarded, unguarded
from machreassign.formats.solution import read_solution
from support import EXAMPLE, arguments_of, changed, command, solved, tables

MACHINES = "machine,cpu\na,4\nb,4\n"
PROCESSES = "process,machine,cpu\np,a,1\nq,a,1\nr,b,1\n"


def read(folder, **files):
    return tables(folder, **{"machines": MACHINES, "processes": PROCESSES} | files)


@pytest.mark.parametrize("other", ["DB 1", "db  1", "db1", "db\xa01", "d\u200bb 1", "\uff44b 1"])
def test_names_that_look_alike_stay_apart_with_a_warning(tmp_path, other):
    processes = f"process,machine,cpu,service\np,a,1,db 1\nq,a,1,{other}\n"
    with pytest.warns(UserWarning, match="service names differ only.*'db 1' and '"):
        assert read(tmp_path, processes=processes).service.tolist() == [0, 1]


def test_places_that_look_alike_get_the_warning_too(tmp_path):
    with pytest.warns(UserWarning, match="location names.*'Rack' and 'rack'"):
        read(tmp_path, machines="machine,cpu,location\na,4,Rack\nb,4,rack\n")


@pytest.mark.parametrize("header", ["Unnamed: 0", "index", ""])
@pytest.mark.filterwarnings("ignore:.*ignoring the column")
def test_a_saved_index_is_no_resource(tmp_path, header):
    def indexed(text):
        head, *rows = text.splitlines()
        return "\n".join(
            [f"{header},{head}", *(f"{index},{row}" for index, row in enumerate(rows))]
        )

    instance = read(tmp_path, machines=indexed(MACHINES), processes=indexed(PROCESSES))
    assert instance.resource_names == ("cpu",)


def test_two_sections_for_one_resource_are_refused(tmp_path):
    with pytest.raises(mr.InputError, match=r"row 2.*\[resources.CPU\] is the same resource"):
        read(tmp_path, settings="[resources.CPU]\n[resources.cpu]\n")


def test_a_text_column_of_both_tables_is_no_resource(tmp_path):
    with pytest.warns(UserWarning, match="ignoring the column owner"):
        instance = read(
            tmp_path,
            machines="machine,cpu,owner\na,4,ops\nb,4,\n",
            processes="process,machine,cpu,owner\np,a,1,web team\n",
        )
    assert instance.resource_names == ("cpu",)


def test_a_typing_error_does_not_turn_a_resource_into_text(tmp_path):
    with pytest.raises(mr.InputError, match="row 3, column cpu"):
        read(tmp_path, machines="machine,cpu\na,4\nb,four\n")


def test_blanks_in_a_mostly_blank_column_are_none(tmp_path):
    with pytest.warns(UserWarning, match="column gpu: reading . empty cells as 0"):
        instance = read(
            tmp_path,
            machines="machine,cpu,gpu\na,4,2\nb,4,\n",
            processes="process,machine,cpu,gpu\np,a,1,1\nq,a,1,\nr,b,1,\n",
        )
    assert instance.requirement[:, 1].tolist() == [10, 0, 0]


def test_a_compressed_solution_is_read_by_every_command(fleet, tmp_path):
    new = tmp_path / "new.csv.gz"
    assert command("solve", fleet, "-o", new, "--max-evaluations", 50_000).returncode == 0
    assert gzip.decompress(new.read_bytes()).startswith(b"process,")
    assert command("check", fleet, new).returncode == 0
    assert command("plan", fleet, new, "-o", tmp_path / "plan.csv").returncode == 0


def test_a_solution_is_read_in_the_encoding_of_its_tables(tmp_path):
    processes = "process,machine,cpu\nжюль,a,1\n".encode("cp1251")
    instance = read(tmp_path, processes=processes, settings='encoding = "cp1251"')
    (tmp_path / "new.csv").write_bytes("process,machine\nжюль,b\n".encode("cp1251"))
    assert read_solution(instance, tmp_path / "new.csv").tolist() == [1]
    solved(instance).write(tmp_path / "new.csv")
    assert read_solution(instance, tmp_path / "new.csv").tolist() == [0]


@pytest.mark.parametrize("tool", [gzip, bz2, lzma])
def test_zeros_after_a_compressed_file_are_padding(tmp_path, example, tool):
    (tmp_path / "model").write_bytes(tool.compress(EXAMPLE[0].read_bytes()) + bytes(512))
    assert arguments_of(mr.Instance.read(tmp_path / "model", EXAMPLE[1])) == arguments_of(example)


NAMES = st.text("=+-@;,|\t\r\n '\"x1", min_size=1, max_size=8)


@given(NAMES)
def test_the_formula_guard_can_be_taken_off(name):
    assert unguarded(guarded(name)) == name


@given(name=NAMES.map(lambda name: f"x{name}=1"), separator=st.sampled_from(",;\t|"))
def test_no_separator_finds_a_formula_in_a_name(tmp_path, example, name, separator):
    with warnings.catch_warnings(action="ignore"):
        instance = changed(example, process_names=[name, "b", "c"], machine_names=list("mnop"))
    solved(instance, max_evaluations=0).write(tmp_path / "new.csv")
    with (tmp_path / "new.csv").open(newline="") as file:
        cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
    assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))]
    assert read_solution(instance, tmp_path / "new.csv").tolist() == [0, 3, 0]


def test_values_of_a_rules_scope_that_look_alike_are_named(tmp_path):
    with pytest.warns(UserWarning, match="rack names differ only by case.*'north' and 'North'"):
        tables(
            tmp_path,
            machines="machine,cpu,rack\na,8,north\nb,8,North\n",
            processes="process,machine,cpu\np,a,1\nq,b,1\n",
            rules="rule,kind,members,scope,limit\napart,at_most,p;q,rack,1\n",
        )


def test_a_table_is_read_whatever_the_case_of_its_name(tmp_path):
    instance = tables(
        tmp_path,
        Machines="machine,cpu\na,8\nb,8\n",
        PROCESSES="process,machine,cpu\np,a,1\nq,b,1\n",
        Rules="rule,kind,members,limit\napart,at_most,p;q,1\n",
    )
    assert [group.rule for group in instance.groups] == ["apart"]
    instance.replace(groups=[]).write_tables(tmp_path)
    assert not mr.Instance.read_tables(tmp_path).groups
