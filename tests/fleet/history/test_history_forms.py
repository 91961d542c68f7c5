"""Every form of a history gives the same series, at the same times."""

import json

import kubernetes_objects as kubernetes
import proxmox_rows as proxmox
import pytest
from histories import GIB, HOUR, START, files_of, notes_of, series_of

import estates
import machreassign as mr

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TIMES = [START, START + HOUR]
ISO = ["2026-11-01T00:00:00Z", "2026-11-01T01:00:00Z"]


def assert_is_the_history(instance, process, cpu=(0.5, 1)):
    assert instance.times.tolist() == TIMES
    assert series_of(instance, process) == list(cpu)
    assert series_of(instance, process, "memory_used") == [1, 2]


def top(times, line="{}\n{}", header="NAMESPACE NAME CPU(cores) MEMORY(bytes)\n"):
    rows = ["n web 500m 1024Mi\n", "n web 1000m 2048Mi\n"]
    return ["".join(line.format(time, header + row) for time, row in zip(times, rows, strict=True))]


def metrics(time, cpu, memory):
    item = {"metadata": {"namespace": "n", "name": "web"}, "timestamp": time}
    return json.dumps(
        {"items": [item | {"containers": [{"usage": {"cpu": cpu, "memory": memory}}]}]}
    )


def reply(**points):
    result = [{"metric": {"namespace": "n", "pod": "web"}} | points]
    return json.dumps({"status": "success", "data": {"result": result}}, indent=1)


OF_PODS = {
    "top with date": top(["Sun Nov  1 00:00:00 UTC 2026", "Sun Nov  1 01:00:00 UTC 2026"]),
    "top with AM": top(["Sat 31 Oct 2026 07:00:00 PM EST", "Sat 31 Oct 2026 08:00:00 PM EST"]),
    "top with seconds": top(TIMES),
    "top with a time on each line": top(ISO, line="{} {}", header=""),
    "metrics": [metrics(ISO[0], "500m", "1Gi") + "\n" + metrics(ISO[1], "1", "2Gi")],
    "range queries": [
        reply(values=[[TIMES[0], "0.5"], [TIMES[1], "1"], [TIMES[1] + HOUR, "+Inf"]]),
        reply(values=[[TIMES[0], str(GIB)]]),
        reply(values=[[TIMES[1], str(2 * GIB)]]),
    ],
    "instant queries": [
        reply(value=[time, str(value)])
        for time, values in zip(TIMES, [(0.5, GIB), (1, 2 * GIB)], strict=True)
        for value in values
    ],
    "table": [
        f"Timestamp,Namespace,Pod,CPU (m),Memory\n{TIMES[0]}000,n,web,500,1Gi\n"
        f"{TIMES[1]}000,n,web,1000,2048Mi\n"
    ],
}


@pytest.mark.parametrize("form", OF_PODS)
def test_the_forms_of_kubernetes(tmp_path, form):
    items = kubernetes.node("x"), kubernetes.pod("web", "x")
    instance = kubernetes.imported(tmp_path, *items, usage=files_of(tmp_path, *OF_PODS[form]))
    assert_is_the_history(instance, "n/web")


def get_stat(times, counters, delimiter=","):
    header = ["Value", "Timestamp", "MetricId", "Unit", "Entity", "EntityId", "Instance"]
    rows = [
        [value, time, counter, "", "web", "VirtualMachine-vm-7", instance]
        for (counter, instance), values in counters.items()
        for time, value in zip(times, values, strict=True)
    ]
    lines = [delimiter.join(f'"{cell}"' for cell in row) for row in [header, *rows[::-1]]]
    return "#TYPE VMware.VimAutomation.ViCore.Impl.V1.Stat.FloatSampleImpl\r\n" + "\r\n".join(lines)


def govc(counters, key=str):
    entity = {
        key("entity"): {key("type"): "VirtualMachine", key("value"): "vm-7"},
        key("sampleInfo"): [{key("timestamp"): time} for time in ISO],
        key("value"): [
            {key("name"): name, key("instance"): instance, key("value"): values}
            for (name, instance), values in counters.items()
        ],
    }
    return json.dumps({key("sample"): [entity]})


CONSUMED = {("mem.consumed.average", ""): [2**20, 2**21], ("net.usage.average", ""): [-1, 5]}
CORES = {("cpu.usagemhz.average", core): [500, 1000] for core in "01"}
TOTAL = {("cpu.usagemhz.average", ""): [1000, 2000], ("mem.active.average", ""): [9, 9]}
OF_VMS = {
    "Get-Stat": get_stat(ISO, TOTAL | CORES | CONSUMED),
    "Get-Stat of cores alone": get_stat(ISO, CORES | CONSUMED),
    "Get-Stat in German": get_stat(
        ["01.11.2026 00:00:00", "01.11.2026 01:00:00"],
        {("cpu.usage.average", ""): ["25,00", "50"]} | CONSUMED,
        delimiter=";",
    ),
    "Get-Stat in America": get_stat(
        ["11/1/2026 12:00:00 AM", "11/1/2026 1:00:00 AM"], TOTAL | CONSUMED
    ),
    "govc": govc(TOTAL | CORES | CONSUMED),
    "an older govc": govc(
        {("cpu.usage.average", ""): [2500, 5000]} | CONSUMED,
        key=lambda key: key[0].upper() + key[1:],
    ),
    "table": f"VM,time,CPU usage (MHz),memory (%)\nweb,{ISO[0]},1000,25\nweb,{ISO[1]},2GHz,50\n",
    "table with a zone": "time,process,cpu,memory\n2026-11-01 02:00+02:00,vm-7,0.5,1Gi\n"
    "2026-11-01 02:00+01:00,web,1,2Gi\n",
    "table with two columns for the time": "date;time;name;cpu;memory\n"
    "2026-11-01;00:00;web;0,5;1Gi\n2026-11-01;01:00;web;1;2Gi\n",
}


def estate_with(folder, text):
    (folder / "estate").mkdir()
    estates.write_estate(folder / "estate", [estates.vm("web", "a", {"VM ID": "vm-7"})])
    return mr.Instance.read_export(folder / "estate", usage=files_of(folder, text))


@pytest.mark.parametrize("form", OF_VMS)
def test_the_forms_of_vcenter(tmp_path, form):
    assert_is_the_history(estate_with(tmp_path, OF_VMS[form]), "web", cpu=(1, 2))


def test_active_memory_is_said_to_be_too_little(tmp_path):
    instance = estate_with(tmp_path, get_stat(ISO, {("mem.usage.average", ""): [25, 50]}))
    assert series_of(instance, "web", "memory_used") == [1, 2]
    assert "active memory" in notes_of(instance)


def cluster_with(folder, **options):
    rows = [proxmox.guest(number, "a", name="web") for number in (100, 101)]
    (folder / "export.json").write_text(json.dumps([proxmox.node("a"), *rows]))
    return mr.Instance.read_export(folder / "export.json", **options)


def test_a_folder_of_rrddata_is_read_by_the_names_of_its_files(tmp_path):
    rows = [
        {"time": TIMES[0], "cpu": 0.25, "maxcpu": 2, "mem": GIB},
        {"time": TIMES[1], "cpu": 0.25, "maxcpu": 4, "mem": GIB, "memhost": 2 * GIB},
        {"time": TIMES[1] + HOUR},
    ]
    (tmp_path / "week").mkdir()
    for name in ("qemu-100.json", "999.json"):
        (tmp_path / "week" / name).write_text(json.dumps(rows))
    (tmp_path / "week" / "998.json").write_text(json.dumps(rows[2:]))
    assert_is_the_history(cluster_with(tmp_path, usage=tmp_path / "week"), "web (100)")


def test_a_name_that_two_guests_share_is_given_to_neither(tmp_path):
    usage = "time,guest,cpu\n0,web,1\n60,web,1\n0,101,0.5\n60,101,1\n"
    instance = cluster_with(tmp_path, usage=files_of(tmp_path, usage))
    assert series_of(instance, "web (100)") == [2, 2]
    assert series_of(instance, "web (101)") == [0.5, 1]
    assert "several guests have each of these names" in notes_of(instance)


def test_usage_takes_the_place_of_a_gathered_history(tmp_path):
    rrddata = {
        "AVERAGE": {"time": TIMES, "cpu": [0.25, 0.5], "maxcpu": [2, 2]},
        "MAX": {"time": TIMES, "mem": [GIB, 2 * GIB], "memhost": [None, None]},
    }
    instance = proxmox.imported(tmp_path, proxmox.gathered({}, more={"rrddata": rrddata}))
    assert_is_the_history(instance, "guest (1)")
    usage = files_of(tmp_path, "process,cpu\n1,2\n")
    instance = mr.Instance.read_export(tmp_path / "export.json", usage=usage)
    assert list(instance.history) == ["memory_used"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,vm,cpu\n0,100,1\nnoon,100,1\n", "row 3, column time: expected a time.*'noon'"),
        ("time,vm,cpu\n0,100,900MHz\n", "row 2, column cpu: expected cores or a percentage"),
        ("time,vm,cpu\n0,100,-1\n", "row 2, column cpu: expected a number, zero or more"),
        ("time,vm,cpu\n" + "0,100,1\n" * 99_998 + "\n0,100,x\n", "row 100001, column cpu"),
        ('[{"time": 60, "cpu": 1, "maxcpu": 1}]', "0 of its 1 names are in the export"),
        ('{"sample": [{"entity": 3}]}', "expected the output of govc"),
    ],
    ids=range(6),
)
def test_a_wrong_history_is_refused(tmp_path, text, message):
    with pytest.raises(mr.InputError, match=message):
        cluster_with(tmp_path, usage=files_of(tmp_path, text))
