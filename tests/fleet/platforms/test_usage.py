"""Every form of a usage file gives the same amounts, and one in a wrong unit is refused."""

import gzip
import json

import pytest

import machreassign as mr
from machreassign.model.derived import labels_of
from support import EXPORTS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CLUSTER = EXPORTS / "cluster.json"
ESTATE = EXPORTS / "estate"
TOP = "NAMESPACE NAME CPU(cores) MEMORY(bytes)\n"
LOW = "shop web-011 100m 1Mi\n"
HIGH = "shop web-011 250m 512Mi\n"
POD_METRICS = {
    "kind": "PodMetrics",
    "metadata": {"namespace": "shop", "name": "web-011"},
    "containers": [
        {"usage": {"cpu": "200000000n", "memory": "262144Ki"}},
        {"usage": {"cpu": "50m", "memory": "256Mi"}},
    ],
}


def prometheus(values, **metric):
    labels = {"namespace": "shop", "pod": "web-011"} | metric
    return {"metric": labels, "values": [[index, str(value)] for index, value in enumerate(values)]}


def reply(*series):
    return {"status": "success", "data": {"result": series}}


def read(folder, content, export=CLUSTER):
    (folder / "usage").write_text(content if isinstance(content, str) else json.dumps(content))
    return mr.Instance.read_export(export, usage=folder / "usage")


def amounts(instance, process):
    row = instance.requirement[instance.process_names.index(process)]
    shown = (labels_of(instance).amount(resource, amount) for resource, amount in enumerate(row))
    return dict(zip(instance.resource_names, shown, strict=True))


USAGES = {
    "top": TOP + HIGH,
    "a table with its headers": "process,CPU(cores),MEMORY(bytes)\nshop/web-011,250m,512Mi\n",
    "top, many samples under one header": TOP + HIGH + LOW + HIGH,
    "top with dates": f"Mon Jan 4 09:00:00 UTC 2027\n{TOP}{HIGH}"
    f"Mon Jan 4 09:01:00 UTC 2027\n{TOP}{HIGH}",
    "top with a time on each line": f"2027-01-04T09:00:00Z {TOP}2027-01-04T09:00:00Z {HIGH}",
    "top with an error": f"{TOP}{HIGH}error: Metrics API not available\n",
    "top without headers": LOW + HIGH,
    "top of containers": "NAMESPACE POD NAME CPU(cores) MEMORY(bytes)\n"
    + "shop web-011 a 200m 500Mi\nshop web-011 b 50m 12Mi\n" * 2,
    "top without a figure for swap": "NAMESPACE NAME CPU(cores) MEMORY(bytes) SWAP(bytes)\n"
    "shop web-011 250m 512Mi <unknown>\n",
    "table": "process;cpu;memory;run\nshop/web-011;0,25;1Mi;1\nshop/web-011;100m;512Mi;2\n",
    "table with sizes": "process,cpu,memory,cpu_used,memory_used\nshop/web-011,2,4Gi,0.25,512Mi\n",
    "table with units in brackets": "process,CPU [millicores],memory (MiB)\nshop/web-011,250,512\n",
    "table with units behind": "process,cpu_usage_m,mem_GiB\nshop/web-011,250,0.5\n",
    "table with units twice": "process,cpu (m),memory (GiB)\nshop/web-011,250m,512Mi\n",
    "table of containers": "process,container,cpu,memory\n"
    + "shop/web-011,a,200m,500Mi\nshop/web-011,b,50m,12Mi\n" * 2,
    "metrics": {"items": [POD_METRICS]},
    "metrics of one pod": POD_METRICS,
    "metrics in brackets": [{"items": [POD_METRICS]}],
    "metrics, two lists": f"{json.dumps({'items': [POD_METRICS]})}\n" * 2,
    "metrics in YAML": "apiVersion: v1\nitems:\n- metadata: {namespace: shop, name: web-011}\n"
    "  containers:\n  - usage: {cpu: 250m, memory: 512Mi}\n",
    "prometheus": reply(
        prometheus([0.125, 0.375], container="a"),
        prometheus([2**29, 2**29], container="a"),
        prometheus([2**29]),
    ),
    "prometheus, the result alone": [prometheus([0.25, "+Inf", "NaN"]), prometheus([2**29])],
    "prometheus after a restart": reply(
        prometheus([0.25], container="a"),
        prometheus([2**28], container="a", id="old"),
        prometheus([2**28], container="a", id="new"),
        prometheus([2**28], container="b"),
    ),
    "prometheus with a pod that only waits": reply(
        prometheus([0.25]), prometheus([2**29]), prometheus([180_000], pod="pause")
    ),
}


@pytest.mark.parametrize("form", USAGES)
def test_every_form_of_usage_gives_the_same_amounts(tmp_path, form):
    instance = read(tmp_path, USAGES[form])
    measured = amounts(instance, "shop/web-011")
    assert (measured["cpu_used"], measured["memory_used"]) == ("0.25", "512Mi")
    other = amounts(instance, next(name for name in instance.process_names if "db-" in name))
    assert (other["cpu_used"], other["memory_used"]) == (other["cpu"], other["memory"])


@pytest.mark.parametrize("table", ["process,memory (%)\nweb-01,25\n", "process,mem\nweb-01,25 %\n"])
def test_a_percentage_is_of_the_size_of_a_vm(tmp_path, table):
    instance = read(tmp_path, table, ESTATE)
    size = amounts(instance, "web-01")["memory"]
    in_bytes = read(tmp_path, f"process,memory\nweb-01,{int(size[:-2]) / 4}{size[-2:]}\n", ESTATE)
    assert amounts(instance, "web-01") == amounts(in_bytes, "web-01")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("process,cpu\nother/x,1\n", "0 of its 1 names are in the export"),
        (
            "process,cpu\nshop/web-011,1\nshop/web-012,2\nshop/web-011,250\n",
            r"row 4, column cpu: shop/web-011 cannot use 250 cores.*cpu \(m\)",
        ),
        ("process,memory\nshop/web-011,512\n", "amounts of memory cannot be bytes"),
        ("process,memory (GiB)\nshop/web-011,512\n", "row 2.*cannot use 512.0 GiB"),
        ("process,cpu\nshop/web-011,12%\n", "row 2.*found a percentage"),
        ("process,cpu\nshop/web-011,12%\nshop/web-012,1\n", "row 3.*expected a percentage"),
        ("process,cpu (GiB)\nshop/web-011,1\n", "expected cores or a percentage; found bytes"),
        ("process,cpu,cpu (m)\nshop/web-011,1,2\n", "expected one column of cpu"),
        (f"{TOP}{HIGH}shop web-012 much 1Mi\n", "line 3, cpu: expected a Kubernetes quantity"),
        ({"status": "error", "errorType": "timeout", "error": "too slow"}, "said: too slow"),
        (reply(), "expected measurements of CPU or memory; found none"),
        (reply(prometheus(["high"])), "expected the JSON of a Prometheus query"),
        ({"items": [{"containers": 3}]}, "expected what the metrics API"),
    ],
)
def test_usage_that_cannot_be_of_this_cluster_is_refused(tmp_path, content, message):
    with pytest.raises(mr.InputError, match=message):
        read(tmp_path, content)


def test_a_vm_cannot_use_many_times_its_cpus(tmp_path):
    with pytest.raises(mr.InputError, match=r"row 2, column cpu: web-01 cannot use 20 cores"):
        read(tmp_path, "process,cpu\nweb-01,20\n", ESTATE)


def test_a_column_that_might_be_the_use_is_not_dropped_in_silence(tmp_path):
    with pytest.warns(UserWarning, match="the column peak_memory is not read"):
        read(tmp_path, "process,cpu,peak memory\nshop/web-011,1,2Gi\n")


def test_a_small_file_that_unpacks_to_a_huge_one_is_refused_unread(tmp_path):
    (tmp_path / "usage.gz").write_bytes(gzip.compress(b"process,cpu\n" + b"a,1\n" * 20_000_000))
    with pytest.raises(mr.InputError, match="expected at most 64 MB"):
        mr.Instance.read_export(CLUSTER, usage=tmp_path / "usage.gz")
