"""Exports in every shape, real ones, and hostile ones."""

import csv
import gzip
import json
import resource
import zipfile
from collections import defaultdict

import openpyxl
import pytest
import yaml

import machreassign as mr
from machreassign.fleet.platforms.importing import import_fleet
from machreassign.model.derived import labels_of
from support import EXPORTS, REAL_EXPORTS, arguments_of, command, refusal, solved

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CLUSTER = json.loads((EXPORTS / "cluster.json").read_text())
SECRET = "hunter2"


@pytest.mark.skipif(
    not REAL_EXPORTS.is_dir(), reason="needs the sample exports beside the official data"
)
@pytest.mark.parametrize(
    ("name", "counts", "memory", "cpu"),
    [
        *(
            (f"kubernetes/sbctl{suffix}", (3, 57, 28), (50036133888, 3456106496), (12, 6.72))
            for suffix in ("", "-list.json.gz", "-list.yaml.gz")
        ),
        ("proxmox/go-proxmox.json", (4, 1, 0), (132807901184, 1073741824), (28, 1)),
        (
            "rvtools/sizing-workshop.xlsx",
            (34, 763, 0),
            (15735317331968, 10926677819392),
            (528, 2629),
        ),
        ("rvtools/vmc-lab.xlsx", (4, 51, 0), (2198415081472, 736586891264), (144, 213)),
        ("rvtools/migration-planner.xlsx", (7, 3, 0), (1921598357504, 39685455872), (224, 16)),
    ],
)
def test_a_real_export_has_its_true_figures_and_solves(name, counts, memory, cpu):
    fleet = import_fleet([REAL_EXPORTS / name], None).inventory
    assert (
        len(fleet.machines),
        len(fleet.workloads),
        sum(workload.is_daemon for workload in fleet.workloads),
    ) == counts
    for key, expected, scale in (("memory", memory, 1), ("cpu", cpu, 1000)):
        totals = (
            sum(machine.capacity[key] for machine in fleet.machines),
            sum(workload.demand.get(key, 0) for workload in fleet.workloads),
        )
        assert tuple(total / scale for total in totals) == expected
    for goal in ("even", "pack"):
        solved(mr.Instance.read_export(REAL_EXPORTS / name).with_goal(goal))


def lists():
    """As `kubectl cluster-info dump` has them: only the list has a kind."""
    by_kind = defaultdict(list)
    for item in CLUSTER["items"]:
        by_kind[item["kind"]].append(
            {key: value for key, value in item.items() if key not in ("kind", "apiVersion")}
        )
    return [{"kind": f"{kind}List", "items": items} for kind, items in by_kind.items()] + [
        {"kind": "EventList", "items": None}
    ]


def in_go(value):
    if isinstance(value, dict):
        kept = ("labels", "requests", "allocatable", "matchLabels")
        return {
            key[0].upper() + key[1:]: inner if key in kept else in_go(inner)
            for key, inner in value.items()
        }
    return list(map(in_go, value)) if isinstance(value, list) else value


def dump(documents):
    log = f'\n==== START logs for container a of pod b/c ====\n{{"{SECRET}\n[x'
    log += "==== END logs for container a ====\n"
    return log.join(json.dumps(document, indent=4) for document in documents).encode()


SHAPES = {
    "utf-16": lambda: json.dumps(CLUSTER, indent=4).replace("\n", "\r\n").encode("utf-16"),
    "marked": lambda: json.dumps(CLUSTER).encode("utf-8-sig"),
    "gzip": lambda: gzip.compress(json.dumps(CLUSTER).encode()),
    "warning first": lambda: (
        b"Warning: v1 Endpoints is deprecated\n" + json.dumps(CLUSTER).encode()
    ),
    "yaml": lambda: yaml.safe_dump(CLUSTER).encode(),
    "yaml documents": lambda: yaml.safe_dump_all(CLUSTER["items"]).encode("utf-16"),
    "array": lambda: json.dumps(CLUSTER["items"]).encode(),
    "dump": lambda: dump(lists()),
    "old dump": lambda: dump({"Items": in_go(listing["items"])} for listing in lists()),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_of_an_export_means_the_same(tmp_path, shape):
    (tmp_path / "export").write_bytes(SHAPES[shape]())
    assert arguments_of(mr.Instance.read_export(tmp_path / "export")) == arguments_of(
        mr.Instance.read_export(EXPORTS / "cluster.json")
    )


def test_a_dumps_folder_and_several_files_are_read(tmp_path):
    nodes, pods, *_ = lists()
    (tmp_path / "shop").mkdir()
    for name, document in (("nodes", nodes), ("shop/pods", pods), ("shop/events", "not read")):
        (tmp_path / f"{name}.json").write_text(json.dumps(document))
    for paths in ([tmp_path], [tmp_path / "shop/pods.json", tmp_path / "nodes.json"]):
        assert json.loads(command("info", *paths, "--json").stdout)["processes"] == 36


@pytest.mark.parametrize(
    "layout",
    [
        (
            "image/cluster-scoped-resources/core/nodes/{name}.yaml",
            "image/namespaces/n/pods/{name}/{name}.yaml",
        ),
        ("resources/cluster/core_v1_nodes.json", "resources/ns/shop/core_v1_pods.json"),
        ("resources/cluster/Nodes.json", "resources/ns/shop/Pods.json"),
    ],
)
def test_the_folders_of_must_gather_and_sonobuoy_are_read(tmp_path, layout):
    files = {"meta/run.json": ["not read"]}
    for pattern, kind in zip(layout, ("Node", "Pod"), strict=True):
        for item in (listed for listed in CLUSTER["items"] if listed["kind"] == kind):
            files.setdefault(pattern.format(name=item["metadata"]["name"]), []).append(item)
    for name, items in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(json.dumps(items))
    assert len(mr.Instance.read_export(tmp_path).assignment) == 36


@pytest.mark.parametrize("export", ["resources.json", "rvtools"])
def test_imported_tables_of_virtual_machines_mean_what_the_export_does(tmp_path, export):
    command("import", EXPORTS / export, "-o", tmp_path)
    instances = mr.Instance.read_tables(tmp_path), mr.Instance.read_export(EXPORTS / export)
    assert arguments_of(instances[0]) == arguments_of(instances[1])


def test_imported_tables_mean_what_the_export_does_and_are_never_replaced(tmp_path):
    words = "import", "-", "-o", tmp_path / "fleet", "--json"
    summary = json.loads(command(*words, input=json.dumps(CLUSTER)).stdout)
    assert summary == {
        "format": "kubernetes",
        "machines": 10,
        "processes": 36,
        "daemons": 10,
        "unplaced": 0,
        "notes": summary["notes"],
    }
    held, unchecked, *_ = summary["notes"]
    assert held.startswith("Held as they are: 1 without a controller (no-controller).")
    assert unchecked.startswith("Not checked") and "kubectl get" in unchecked
    instance = mr.Instance.read_tables(tmp_path / "fleet")
    assert arguments_of(instance) == arguments_of(mr.Instance.read_export(EXPORTS / "cluster.json"))
    instance.write_tables(tmp_path / "copy")
    assert (
        mr.Instance.read_tables(tmp_path / "copy")._labels.attachment
        == labels_of(instance).attachment
    )
    assert "exists already" in refusal(*words, input=json.dumps(CLUSTER))


@pytest.mark.parametrize(
    ("document", "advice"),
    [
        (lists()[0], "kubectl get nodes,pods"),
        (lists()[1], "kubectl get nodes,pods"),
        ([{"type": "qemu", "vmid": 1}], "pvesh get /cluster/resources"),
    ],
)
def test_half_an_export_gives_the_command_to_run(document, advice):
    assert advice in refusal("info", "-", input=json.dumps(document))


def test_no_secret_reaches_an_output_or_an_error(tmp_path):
    text = json.dumps(CLUSTER).replace(
        '"resources"', f'"env": [{{"name": "KEY", "value": "{SECRET}"}}], "resources"'
    )
    text = text.replace('"uid": "0', f'"annotations": {{"note": "{SECRET}"}}, "uid": "0')
    (tmp_path / "in.json").write_text(text)
    runs = [
        command("import", "in.json", "-o", "out", cwd=tmp_path),
        command(
            "solve",
            "in.json",
            "-o",
            "out/new.csv",
            "--report",
            "out/r.html",
            "--max-evaluations",
            10**5,
            cwd=tmp_path,
        ),
        command("plan", "in.json", "out/new.csv", "--script", "out/moves.sh", cwd=tmp_path),
    ]
    broken = (
        text[: text.index(SECRET) + 9],
        text.replace('"100m"', f'"{SECRET}"'),
        f"a: [{SECRET}: }}",
        f"{SECRET},x\n1,2",
        text.replace('"nodeName"', f'"hostNetwork": "{SECRET}", "nodeName"'),
    )
    runs += [command("info", "-", input=content) for content in broken]
    assert [finished.returncode for finished in runs] == [0, 0, 0, 2, 2, 2, 2, 2]
    said = [finished.stdout + finished.stderr for finished in runs] + [
        file.read_text() for file in (tmp_path / "out").iterdir()
    ]
    assert SECRET not in "".join(said)


def workbook(path, sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def rvtools_sheets():
    return {
        file.stem.removeprefix("RVTools_tab"): list(csv.reader(file.read_text().splitlines()))
        for file in (EXPORTS / "rvtools").iterdir()
    }


def test_a_workbook_means_what_its_csv_files_do(tmp_path):
    workbook(tmp_path / "a.xlsx", rvtools_sheets())
    assert arguments_of(mr.Instance.read_export(tmp_path / "a.xlsx")) == arguments_of(
        mr.Instance.read_export(EXPORTS / "rvtools")
    )


def zip_bomb(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(100 << 20))


def stray_cell(path):
    book = openpyxl.Workbook()
    book.active.title, book.active["A1"], book.active["XFD1048576"] = "vInfo", "VM", 1
    book.save(path)


ALIASES = "a0: &a0 [x]\n" + "".join(
    f"a{level + 1}: &a{level + 1} [{f'*a{level},' * 9}]\n" for level in range(30)
)
HOSTILE = {
    "aliases expand": lambda path: path.write_text(ALIASES),
    "its aliases": lambda path: path.write_text(
        f"a: &a {'x' * 100_000}\nb: &b [{'*a,' * 500}]\n" + "c: {*b : 1}\n" * 100
    ),
    "nested more deeply": lambda path: path.write_text('{"items": [{"a":' + "[" * 10**6),
    "nested more": lambda path: path.write_text("a: " + "[" * 200),
    "expected at most": lambda path: path.write_bytes(gzip.compress(b" " * 2**20) * 3000),
    "would unpack": zip_bomb,
    "stray cells": stray_cell,
    "found no node": lambda path: path.write_text("a: !!python/object/apply:os.abort []"),
}


@pytest.mark.parametrize("cause", HOSTILE)
def test_a_hostile_file_is_refused_under_a_cap_on_memory_and_time(tmp_path, cause):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
        resource.setrlimit(resource.RLIMIT_CPU, (20, 20))

    HOSTILE[cause](tmp_path / "export")
    assert cause in refusal("info", tmp_path / "export", preexec_fn=cap)
