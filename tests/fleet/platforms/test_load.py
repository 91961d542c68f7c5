"""Measured load, prices, overcommit, and the other defaults of an import."""

import json

import numpy as np
import pytest

import machreassign as mr
from machreassign.model.derived import labels_of
from support import EXPORTS, arguments_of, command, solved

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
GIB = 2**30
CLUSTER = EXPORTS / "cluster.json"


def proxmox(folder, busy=(0.96,) * 4 + (0.03,) * 8, sizes=(8,) * 12, **options):
    """Three nodes of 16 threads and 64 GiB, each with four guests and 2 GiB of its own."""
    rows = []
    for index, name in enumerate("abc"):
        own = list(zip(busy, sizes, strict=True))[4 * index : 4 * index + 4]
        use = {"cpu": sum(cpu for cpu, _ in own) / 4 + 0.01, "mem": (2 + 4 * 6) * GIB}
        rows.append(
            {
                "type": "node",
                "node": name,
                "status": "online",
                "maxcpu": 16,
                "maxmem": 64 * GIB,
                **use,
            }
        )
        for number, (cpu, size) in enumerate(own, 100 + 4 * index):
            guest = {"type": "qemu", "vmid": number, "node": name, "status": "running"}
            rows.append(guest | {"maxcpu": 4, "cpu": cpu, "maxmem": size * GIB, "memhost": 6 * GIB})
    (folder / "export.json").write_text(json.dumps(rows))
    return mr.Instance.read_export(folder / "export.json", **options)


def test_even_works_on_the_measured_load_and_shows_what_the_platform_shows(tmp_path):
    result = solved(proxmox(tmp_path))
    assert result.before.peak["cpu_used"] == pytest.approx(0.97, abs=1e-3)
    assert result.before.peak["memory_used"] == pytest.approx(26 / 64, abs=1e-3)
    assert len(set(result.assignment[:4])) == 3 and "cpu" in result.after.peak
    assert solved(proxmox(tmp_path, load="configured")).moved == 0


def test_a_change_of_a_tenth_in_the_measurements_moves_nothing(tmp_path):
    noise = np.random.default_rng(1).uniform(0.9, 1.1, 12)
    assert solved(proxmox(tmp_path, busy=(0.5 * noise).tolist())).moved == 0


def test_one_overcommitted_host_raises_no_ratio(tmp_path):
    def memory(**options):
        instance = proxmox(tmp_path, sizes=(32,) * 4 + (8,) * 8, **options)
        return [
            labels_of(instance).amount(1, amount) for amount in instance.capacity[:, 1]
        ], instance

    assert memory(overcommit={"memory": 1.5})[0] == ["96Gi"] * 3
    amounts, instance = memory()
    assert amounts == ["64Gi"] * 3
    command("import", tmp_path / "export.json", "-o", tmp_path / "fleet")
    tables = mr.Instance.read_tables(tmp_path / "fleet")
    assert arguments_of(tables) == arguments_of(instance)
    assert (
        mr.check(tables, tables.assignment).before == mr.check(instance, instance.assignment).before
    )


def test_hosts_of_different_speeds_compare_by_their_gigahertz(tmp_path):
    (tmp_path / "vHost.csv").write_text(
        "Host,Cluster,# Cores,# Memory,Speed,CPU usage "
        "%\nslow,c,8,65536,1000,75\nfast,c,8,65536,2000,0\n"
    )
    rows = "".join(f"vm{number},poweredOn,2,1024,c,slow\n" for number in range(6))
    (tmp_path / "vInfo.csv").write_text(f"VM,Powerstate,CPUs,Memory,Cluster,Host\n{rows}")
    instance = mr.Instance.read_export(tmp_path)
    result = solved(instance.replace(even_weight=10 * instance.even_weight))
    assert (result.moved, result.after.peak["cpu_used"]) == (4, 0.25)


def kubernetes(folder, cores, pods, request, **options):
    """Each node has so many pods, and an instance type that is named after its cores."""
    items = []
    for index, count in enumerate(cores):
        labels = {"node.kubernetes.io/instance-type": f"c{count}", "agentpool": f"pool{index // 2}"}
        status = {"allocatable": {"cpu": count, "memory": f"{count}Gi"}}
        items.append(
            {"kind": "Node", "metadata": {"name": f"n{index}", "labels": labels}, "status": status}
        )
        for name in (f"p{index}-{number}" for number in range(pods[index])):
            owner = {"kind": "ReplicaSet", "name": name, "controller": True}
            spec = {"nodeName": f"n{index}", "containers": [{"resources": {"requests": request}}]}
            items.append(
                {
                    "kind": "Pod",
                    "metadata": {"name": name, "ownerReferences": [owner]},
                    "spec": spec,
                }
            )
    (folder / "cluster.json").write_text(json.dumps(items))
    return mr.Instance.read_export(folder / "cluster.json", **options)


def test_pack_does_not_pile_up_pods_of_unknown_size(tmp_path):
    with pytest.warns(UserWarning) as notes:
        instance = kubernetes(tmp_path, [8] * 3, [4, 2, 2], {})
    assert any("whose size is unknown: 8" in str(note.message) for note in notes)
    assert solved(instance.with_goal("pack")).after.machines_in_use == 2


def test_pack_keeps_the_machine_that_costs_least(tmp_path):
    def kept(**options):
        result = solved(
            kubernetes(tmp_path, [32, 8], [3, 1], {"cpu": 1}, **options).with_goal("pack"),
            rules=mr.Rules(survive=0),
        )
        return set(result.assignment.tolist()), result.after.running_cost

    (tmp_path / "prices.csv").write_text("type,price\nc32,0.25\npool0,1.5\n")
    assert (kept(), kept(prices="cores")) == (({1}, 0.4), ({1}, 8))
    assert kept(prices=tmp_path / "prices.csv") == ({0}, 0.25)
    (tmp_path / "prices.csv").write_text("type,price\nc32,1\n")
    with pytest.raises(mr.InputError, match="found none for c8"):
        kept(prices=tmp_path / "prices.csv")


def test_only_leaves_the_other_pools_as_they_are(tmp_path):
    instance = kubernetes(tmp_path, [8] * 4, [6, 0, 6, 0], {"cpu": 1})
    rules = mr.Rules(only=["pool1"])
    assert np.bincount(solved(instance, rules=rules).assignment).tolist() == [6, 0, 3, 3]
    assert not mr.check(instance, solved(instance).assignment, rules=rules).valid
    words = "solve", tmp_path / "cluster.json", "-o", tmp_path / "new.csv", "--only", "pool7"
    assert "the pools are pool0, pool1" in command(*words).stderr


def test_a_drain_with_no_goal_moves_only_what_it_must_and_places_that_evenly(tmp_path):
    kubernetes(tmp_path, [16] * 4, [4, 14, 0, 0], {"cpu": 1})
    words = (
        "solve",
        tmp_path / "cluster.json",
        "-o",
        tmp_path / "new.csv",
        "--drain",
        "n0",
        "--json",
    )
    assert json.loads(command(*words, "--max-evaluations", 2_000_000).stdout)["moved"] == 4
    assert [(tmp_path / "new.csv").read_text().count(f",{name},n0") for name in ("n2", "n3")] == [
        2,
        2,
    ]
    assert (
        json.loads(command(*words, "--goal", "even", "--max-evaluations", 2_000_000).stdout)[
            "moved"
        ]
        > 4
    )
