"""What `size` makes of a vendor's catalogue, and of what an export shows."""

import numpy as np
import pytest
from kubernetes_objects import container, imported, node, pod

import machreassign as mr
from estates import GIB, TIB, estate, host, vm
from machreassign.fleet.hardware import hardware_of
from machreassign.model.derived import labels_of
from support import tables

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ARCH = "kubernetes.io/arch"
GPU = "nvidia.com/gpu"
HEADER = "model,price,cpu,memory"


def size(folder, instance, models, **options):
    (folder / "models.csv").write_text(models, encoding="utf-8")
    return mr.size(instance, folder / "models.csv", max_evaluations=300_000, threads=1, **options)


def bought(sizing):
    return {model: count for model, count in sizing.buy.items() if count}


def caveats(sizing):
    return " ".join(caveat.message for caveat in sizing.caveats if caveat.verdict == "price")


def test_a_model_of_another_architecture_is_left_out(tmp_path):
    today = imported(tmp_path, node("a", labels={ARCH: "arm64"}), pod("p", "a"))
    today.write_tables(tmp_path / "today")
    stored = mr.Instance.read_tables(tmp_path / "today")
    sizing = size(tmp_path, stored, f"{HEADER},arch\nx,1,4,8Gi,x86-64\ng,2,4,8Gi,AArch64")
    assert bought(sizing) == {"g": 2}
    assert "taken to need arm64: x." in str(sizing)
    with pytest.raises(mr.InfeasibleError, match="no model has the arch arm64"):
        size(tmp_path, today, f"{HEADER},arch\nx,1,4,8Gi,amd64")
    with pytest.raises(mr.InputError, match="row 2, column arch"):
        size(tmp_path, today, f"{HEADER},arch\nx,1,4,8Gi,fast")


def test_each_pod_of_a_mixed_cluster_keeps_its_architecture(tmp_path):
    nodes = node("a", labels={ARCH: "amd64"}), node("b", labels={ARCH: "arm64"})
    today = imported(tmp_path, *nodes, pod("p", "a"), pod("q", "b"))
    sizing = size(tmp_path, today, f"{HEADER},arch\nx,2,4,8Gi,amd64\ng,1,4,8Gi,arm64")
    assert (bought(sizing), "arch" in caveats(sizing)) == ({"x": 2, "g": 2}, False)
    assert "column arch" in caveats(size(tmp_path, today, f"{HEADER}\nx,2,4,8Gi"))


@pytest.mark.parametrize(("model", "cpu", "daemon"), [("s", 6, 0.25), ("l", 40, 4), ("odd", 6, 4)])
def test_daemons_are_those_of_the_most_similar_node(tmp_path, model, cpu, daemon):
    large = {"allocatable": {"cpu": "48"}, "labels": {"node.kubernetes.io/instance-type": "odd"}}
    daemons = [
        pod(f"agent-{on}", on, owner="DaemonSet", containers=[container(request)])
        for on, request in (("a", "250m"), ("b", "4"))
    ]
    today = imported(tmp_path, node("a"), node("b", **large), node("new"), *daemons, pod("p", "a"))
    new = size(tmp_path, today, f"{HEADER}\n{model},1,{cpu},32Gi").instance
    assert set(new.requirement[new.daemon, 0] * float(labels_of(new).unit(0).size)) == {daemon}


def test_gpus_are_bought_or_their_price_is_doubted(tmp_path):
    asks = [{"resources": {"requests": {"cpu": "1", GPU: "1"}}}]
    nodes = node("a", allocatable={GPU: "2"}), node("b"), node("c")
    today = imported(tmp_path, *nodes, pod("p", "a", containers=asks), pod("q", "b"))
    sizing = size(tmp_path, today, f"{HEADER},GPUs\nplain,1,8,8Gi,\nfast,9,8,8Gi,1")
    assert (bought(sizing), GPU in caveats(sizing)) == ({"fast": 2}, False)
    assert "by its size" not in caveats(sizing)
    assert f"no column {GPU}" in caveats(size(tmp_path, today, f"{HEADER}\nplain,1,8,8Gi"))


@pytest.mark.parametrize(("domains", "expected"), [("xxxxxxxx", 5), ("xxxxyyyy", 6)])
def test_vsan_gets_hosts_for_its_data(tmp_path, domains, expected):
    names = "abcdefgh"
    hosts = [
        host(name, **{"vSAN Fault Domain Name": domain})
        for name, domain in zip(names, domains, strict=True)
    ]
    amounts = {"Capacity MiB": 160 * TIB, "Free MiB": 100 * TIB}
    datastore = {"Name": "pool", "Type": "vsan", "Hosts": ", ".join(names)} | amounts
    vms = [vm("only", "a", {"Path": "[pool] vm.vmx"})]
    today = estate(tmp_path, vms, hosts, vDatastore=[datastore])
    sizing = size(tmp_path, today, f"{HEADER}\nbig,10,64,1Ti\nhuge,30,128,4Ti")
    assert (bought(sizing), sizing.lower_bound) == ({"big": expected}, 10 * expected)
    assert "does not show disks" in caveats(sizing)


def test_minimums_that_overlap_share_their_machines(tmp_path):
    minimums = [{"machines": [0, 1, 2], "count": 3}, {"machines": [1, 2, 3, 4], "count": 4}]
    today = mr.Instance(
        capacity=[[9]] * 5, safety_capacity=9, requirement=[[1]], assignment=[0], minimums=minimums
    )
    sizing = size(tmp_path, today, "model,price,r0\nm,1,9")
    assert sizing.price == sizing.lower_bound == 4


def test_what_is_lost_today_is_lost_in_the_new_fleet(tmp_path):
    today = tables(
        tmp_path,
        machines="machine,cpu\na,9\nb,9\n",
        processes="process,machine,cpu,restartable\nx,a,1,no\ny,a,1,yes\nz,b,1,yes\n",
        settings="survive = 1",
    )
    sizing = size(tmp_path, today, "model,price,cpu\nm,1,9")
    assert list(sizing.lost.values()) == [["x"]]
    assert "lost with it: x" in str(sizing)


@pytest.mark.parametrize(
    ("small_price", "opening"),
    [
        (95, "Buy 3 x large, at a price of $300"),
        (40, "Buy 2 x large, 1 x small, at a price of $240"),
    ],
)
def test_vms_are_advised_one_model_unless_a_mix_saves_much(tmp_path, small_price, opening):
    vms = [vm(f"v{number}", "abc"[number % 3], {"Memory": 10 * GIB}) for number in range(12)]
    models = f"{HEADER}\nlarge,$100,16,100Gi\nsmall,${small_price},16,25Gi"
    sizing = size(tmp_path, estate(tmp_path, vms), models)
    assert (bought(sizing), sizing.price) == ({"large": 2, "small": 1}, 200 + small_price)
    assert str(sizing).startswith(opening)


def test_a_vendors_sheet_is_read(tmp_path):
    models = 'Model,List price (EUR),Cores,RAM (GiB)\n"a\nb","7,250",24,192\nTotal,"7,250",24,192'
    sizing = size(tmp_path, estate(tmp_path, [vm("x", "a")]), models, output=tmp_path / "new")
    assert str(sizing).startswith("Buy 2 x a\\nb, at a price of 14,500 EUR")
    new = mr.Instance.read_tables(tmp_path / "new")
    sizes = hardware_of(new)[0, :2] * [float(unit.size) for unit in labels_of(new).units[:2]]
    assert np.allclose(sizes, [24, 192 * 2**30])


def test_a_vendors_gigabytes_are_pointed_out(tmp_path):
    with pytest.warns(UserWarning, match="1 TB is read as 931 GiB.* 1 TiB"):
        size(tmp_path, estate(tmp_path, [vm("x", "a")]), f"{HEADER}\nm,1,8,1 TB")
