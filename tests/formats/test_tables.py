import csv
import warnings

import pytest
from hypothesis import given

import machreassign as mr
from machreassign.formats.solution import read_solution
from machreassign.model.derived import labels_of
from support import arguments_of, changed, instances, solved, tables

MACHINES = "machine,neighborhood,cpu,ram\nnœud-1,z,4,16\n007,z,4,16\nNA,z,8,32\n"
PROCESSES = (
    "process,machine,cpu,ram\n1e5,nœud-1,0.5,2\nb,nœud-1,1.5,6\nc,nœud-1,2,7.25\nd,007,1,1\n"
)
SAVED_AS = {
    "byte-order mark and crlf": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "utf-16 and tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "code page": lambda text: text.encode("cp1252"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "separator line": lambda text: ("sep=;\n" + text.replace(",", ";")).encode(),
    "title and empty rows": lambda text: (
        "Machines, 2026\n,,\n\n" + text.replace("\n", "\n,,\n")
    ).encode(),
    "spelling": lambda text: (
        text.replace("neighborhood", " Neighbourhood")
        .replace("cpu", "CPU ")
        .replace(",", " , ")
        .encode()
    ),
    "other order": lambda text: "\n".join(
        ",".join([*line.split(",")[1:], line.split(",")[0]]) for line in text.split()
    ).encode(),
    "quotes and empty columns": lambda text: "\n".join(
        '"' + line.replace(",", '","') + '",,' for line in text.split()
    ).encode(),
}


def read(folder, **files):
    return tables(folder, **{"machines": MACHINES, "processes": PROCESSES} | files)


def test_two_small_tables_give_a_sensible_answer_in_their_own_names(tmp_path):
    instance = read(tmp_path)
    assert instance.machine_names == ("nœud-1", "007", "NA")
    assert instance.requirement.tolist() == [[5, 200], [15, 600], [20, 725], [10, 100]]
    assert instance.safety_capacity[0].tolist() == [32, 1280]
    result = solved(instance)
    assert (result.moved, result.cost.load) == (1, 0)
    result.write(tmp_path / "new.csv")
    assert (tmp_path / "new.csv").read_text().startswith("process,machine,previous_machine\n1e5,")
    assert (
        str(mr.check(instance, [0] * 4).violations[1])
        == "Machine nœud-1 uses 16.25 of resource ram, above its capacity of 16."
    )


@pytest.mark.parametrize("save", SAVED_AS.values(), ids=SAVED_AS)
@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_tables_as_spreadsheets_save_them_read_like_the_clean_ones(tmp_path, save):
    clean = arguments_of(read(tmp_path))
    assert arguments_of(read(tmp_path, machines=save(MACHINES), processes=save(PROCESSES))) == clean


def test_a_code_page_is_guessed_aloud_or_taken_from_the_settings(tmp_path):
    files = {
        name: text.replace("nœud", "узел").encode("cp1251")
        for name, text in (("machines", MACHINES), ("processes", PROCESSES))
    }
    with pytest.warns(UserWarning, match="Windows-1252"):
        read(tmp_path, **files)
    assert read(tmp_path, **files, settings='encoding = "cp1251"').machine_names[0] == "узел-1"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        (
            "machines",
            MACHINES.replace("32", '"1,500"'),
            "row 4, column ram: '1,500' is ambiguous; write 1500 or 1,5",
        ),
        (
            "machines",
            MACHINES.replace(",", ";").replace("32", "1.500"),
            "row 4, column ram: '1.500' is ambiguous",
        ),
        ("machines", MACHINES.replace("32", "1,500"), "row 4, column 5: expected 4 cells"),
        (
            "machines",
            MACHINES.replace("32", "4 GB"),
            "row 4, column ram: '4 GB' does not fit this resource",
        ),
        ("machines", MACHINES.replace("NA", "007"), "row 4, column machine: .*repeated from row 3"),
        ("machines", MACHINES.replace("NA", '"NA'), "row 4: a quote is never closed"),
        ("machines", MACHINES + "Total,z,16,64\n", "row 5, column machine: .*row of totals"),
        ("machines", MACHINES.replace("ram", "CPU"), "row 1, column cpu: the column is repeated"),
        (
            "machines",
            MACHINES.replace("machine", "host"),
            "row 1: expected a header with the column machine",
        ),
        ("machines", "machine,disk\nnœud-1,1\n", "row 1: expected a resource column"),
        (
            "machines",
            MACHINES.replace("32", "99999999999.7"),
            "row 4, column ram: .*more than 4294967295 steps",
        ),
        ("machines", b"PK\x03\x04", "workbook"),
        (
            "processes",
            PROCESSES.replace("d,007", "d,07"),
            r"row 5, column machine: there is no machine '07' \(did you mean '007'",
        ),
        ("processes", PROCESSES.replace("1,1", ",1"), "row 5, column cpu: .*an empty cell"),
        ("processes", PROCESSES.replace("1,1", "-1,1"), "row 5, column cpu: .*zero or more"),
        (
            "processes",
            "process,machine,cpu,ram,pinned\na,NA,1,1,maybe",
            "row 2, column pinned: expected yes or no",
        ),
        (
            "services",
            "service,depends_on\nb,c;dd",
            "row 2, column depends_on: there is no service 'dd'",
        ),
        (
            "services",
            "service,spread_min\nb,1.5",
            "row 2, column spread_min: expected a whole number",
        ),
        (
            "move_costs",
            "from,007,NA\n007,0,1\nNA,1,0",
            "one column for each machine; 'nœud-1' is missing",
        ),
        (
            "settings",
            "[resources.ram]\n saftey = 0.9",
            r"row 2, column 2, saftey: unknown setting \(did you mean 'safety'",
        ),
        (
            "settings",
            "[resources.rom]\nsafety = 0.9",
            "row 1, column 12, rom: there is no such resource",
        ),
        ("settings", "[resources.ram]\nsafety = 90", "row 2.*from 0 to 1"),
        ("settings", '[resources.ram]\ntransient = "yes"', "row 2.*true or false"),
        ("settings", "[resources.ram]\nsafety = 0,9", "not valid TOML.*line 2"),
        ("settings", '[[balance]]\nresources = ["cpu"]', "row 2.*expected two of cpu, ram"),
        ("settings", 'encoding = "klingon"', "row 1.*klingon"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*no process belongs")
def test_what_is_ambiguous_or_wrong_gets_the_file_the_row_and_the_column(
    tmp_path, name, content, message
):
    with pytest.raises(mr.InputError, match=rf"{name}\.(csv|toml).*{message}"):
        read(tmp_path, **{name: content})


def test_other_columns_are_ignored_with_a_note(tmp_path):
    with pytest.warns(
        UserWarning, match=r"ignoring the columns locaton \(did you mean 'location'\?\), owner"
    ):
        read(
            tmp_path,
            machines=MACHINES.replace("neighborhood", "locaton").replace("ram", "ram,owner"),
        )


def test_resources_count_alike_whatever_their_units(tmp_path):
    gib = 2**30
    instance = read(
        tmp_path,
        machines=f"machine,cpu,ram\na,10,{10 * gib}\nb,10,{10 * gib}",
        processes=f"process,machine,cpu,ram\np,a,9,0\nq,a,0,{9 * gib}",
    )
    cpu, ram = instance.load_weight * instance.capacity[0]
    assert cpu == pytest.approx(ram, rel=0.01)
    assert labels_of(instance).amount(1, instance.capacity[0, 1]) == str(10 * gib)


def test_weights_and_targets_are_in_the_users_units(tmp_path):
    settings = """
        resources = { cpu = { weight = 100, safety = 0.5 }, ram = { weight = 0 } }
        weights = { process_move = 7 }
        balance = [{ resources = ["cpu", "ram"], target = 5.5, weight = 200 }]
    """
    cost = mr.check(read(tmp_path, settings=settings), [0, 0, 0, 2]).cost
    # The first machine is 2 over in cpu. The others lack 6 and 7.5 of ram for their free cpu.
    assert (cost.load, cost.balance, cost.process_move) == (200, 200 * 13.5, 7)


def test_a_name_that_looks_like_a_formula_stays_text_and_reads_back(tmp_path, example):
    names = {
        "process_names": ["=1+1", "'=x", "-a"],
        "machine_names": ["+b", "@c", "d,e", "'f"],
        "service_names": ["=s;t", "u v"],
    }
    instance = changed(example, **names, resource_names=["=CPU", "Ram"])
    instance.write_tables(tmp_path)
    result = solved(instance)
    result.write(tmp_path / "new.csv")
    mr.plan(instance, result.assignment).write(tmp_path / "plan.csv")
    cells = [
        cell
        for path in tmp_path.glob("*.csv")
        for row in csv.reader(path.read_text().splitlines())
        for cell in row
    ]
    assert not [cell for cell in cells if cell.startswith(tuple("=+-@"))]
    assert arguments_of(mr.Instance.read_tables(tmp_path)) == arguments_of(instance)
    assert read_solution(instance, tmp_path / "new.csv").tolist() == [0, 2, 1]


def test_a_solution_must_place_every_process(tmp_path):
    instance = read(tmp_path)
    (tmp_path / "new.csv").write_text("process,machine\nd,NA\nb,007\n")
    with pytest.raises(mr.InputError, match="found none for 1e5, c"):
        read_solution(instance, tmp_path / "new.csv")


def test_a_fleet_keeps_its_names_and_units_when_written(fleet, tmp_path):
    instance = mr.Instance.read_tables(fleet)
    instance.write_tables(tmp_path / "copy")
    assert "cron,node-8,cron,1,no,0.25,0.5,1\n" in (tmp_path / "copy/processes.csv").read_text()
    assert arguments_of(mr.Instance.read_tables(tmp_path / "copy")) == arguments_of(instance)


@given(instances())
def test_any_instance_keeps_its_costs_as_tables(tmp_path, instance):
    instance.write_tables(tmp_path)
    with warnings.catch_warnings(action="ignore"):
        read_back = mr.Instance.read_tables(tmp_path)
    for assignment in (instance.assignment, instance.assignment[::-1]):
        one, other = mr.check(instance, assignment), mr.check(read_back, assignment)
        assert (one.cost, len(one.violations)) == (other.cost, len(other.violations))


def test_an_accent_is_the_same_however_it_is_stored(tmp_path):
    files = {
        "machines": MACHINES.replace("NA", "\xe9"),
        "processes": PROCESSES.replace("d,007", "d,e\u0301"),
    }
    assert read(tmp_path, **files, settings="weights.process_move\xa0=\xa00").assignment[3] == 2
