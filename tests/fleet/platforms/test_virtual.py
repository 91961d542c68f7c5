"""Proxmox VE and RVTools."""

import json

import numpy as np
import pytest

import machreassign as mr
from support import EXPORTS, solved

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def proxmox(folder, changes=(), rules=()):
    rows = json.loads((EXPORTS / "resources.json").read_text())
    (folder / "all.json").write_text(
        json.dumps({"data": [row | dict(changes).get(row["id"], {}) for row in rows]})
    )
    (folder / "ha.json").write_text(json.dumps(list(rules)))
    return mr.Instance.read_export(folder / "all.json", folder / "ha.json")


def rvtools(folder, *replacements):
    for path in (EXPORTS / "rvtools").iterdir():
        text = path.read_text()
        for old, new in replacements:
            text = text.replace(old, new)
        (folder / path.name).write_text(text)
    return mr.Instance.read_export(folder)


def places(instance):
    machines = [*instance.machine_names, None]
    return {
        name.split()[0]: machines[index]
        for name, index in zip(instance.process_names, solved(instance).assignment, strict=True)
    }


def test_only_running_guests_count_and_a_locked_one_stays(tmp_path):
    instance = proxmox(tmp_path)
    assert (len(instance.assignment), instance.process_names[0]) == (8, "db-a (100)")
    assert instance.pinned.nonzero()[0].tolist() == [6]


@pytest.mark.parametrize(
    ("changes", "rules"),
    [
        ({"qemu/102": {"tags": "x;plb_pin_pve3"}}, []),
        (
            {},
            [
                {
                    "rule": "r",
                    "type": "node-affinity",
                    "resources": "vm:102",
                    "nodes": "pve3:2,pve2:1",
                    "strict": 1,
                }
            ],
        ),
        ({}, [{"group": "g", "nodes": "pve3", "restricted": 1}, {"sid": "vm:102", "group": "g"}]),
    ],
)
def test_a_guest_is_brought_to_the_node_that_it_is_bound_to(tmp_path, changes, rules):
    assert places(proxmox(tmp_path, changes, rules))["web"] == "pve3"


def test_affinities_are_restored(tmp_path):
    tags = {
        guest: {"tags": "plb_anti_affinity_a"} for guest in ("qemu/100", "qemu/102", "qemu/103")
    }
    found = places(
        proxmox(
            tmp_path,
            tags,
            [
                {
                    "rule": "r",
                    "type": "resource-affinity",
                    "affinity": "positive",
                    "resources": "ct:105,vm:107",
                }
            ],
        )
    )
    assert len({found["db-a"], found["web"], found["mail"]}) == 3
    assert found["dns"] == found["wiki"]


def test_a_rule_that_cannot_be_met_comes_near_and_blocks_no_maintenance(tmp_path):
    tags = {
        f"qemu/{vmid}": {"tags": "plb_anti_affinity_a", "maxmem": 2**30} for vmid in range(100, 105)
    }
    result = solved(proxmox(tmp_path, tags | {"node/pve1": {"hastate": "maintenance"}}))
    assert result.unmet == ("plb_anti_affinity_a",)
    assert sorted(np.bincount(result.assignment[:5]).tolist()) == [0, 2, 3]


def test_nothing_goes_to_an_offline_node_and_its_ha_guests_are_placed(tmp_path):
    changes = {
        "node/pve2": {"status": "offline", "maxmem": None},
        "qemu/101": {"status": "unknown"},
        "qemu/107": {"status": "unknown"},
    }
    found = places(proxmox(tmp_path, changes))
    assert set(found.values()) == {"pve1", "pve3"}
    assert "db-b" in found and "wiki" not in found


def test_a_fleet_that_is_overcommitted_is_valid(tmp_path):
    instance = proxmox(tmp_path, {"node/pve1": {"maxmem": 2**35, "maxcpu": 2}})
    assert mr.check(instance, instance.assignment).valid


def test_no_vm_leaves_its_cluster_or_joins_its_rival(tmp_path):
    found = places(rvtools(tmp_path).replace(goal="pack", survive=0))
    assert {found[name][:4] for name in ("proxy-1", "proxy-2", "mail")} == {"esx4"}
    assert found["sql-1"] != found["sql-2"]
    assert len(set(found.values())) == 3


def test_a_host_in_maintenance_is_emptied_but_for_its_agent(tmp_path):
    found = places(
        rvtools(
            tmp_path,
            ("esx1.example.com,Main,Prod,False", "esx1.example.com,Main,Prod,True"),
            ("files,", "vCLS-1,"),
        )
    )
    assert [name for name, host in found.items() if host.startswith("esx1")] == ["vCLS-1"]


def test_two_vcenters_may_repeat_every_name(tmp_path):
    for name in ("one", "two"):
        (tmp_path / name).mkdir()
        rvtools(tmp_path / name, ("vcenter.", f"{name}."))
    instance = mr.Instance.read_export(tmp_path / "one", tmp_path / "two")
    assert (len(instance.machine_names), len(instance.process_names)) == (10, 20)
    assert (instance.allowed[0], instance.allowed[10]) == ((0, 1, 2), (5, 6, 7))


def test_other_headers_and_separators_mean_the_same(tmp_path):
    plain = rvtools(tmp_path)
    renamed = [
        ("VM,Powerstate", "vInfoVMName,vInfoPowerstate"),
        ("# Memory", "vHostMemorySize"),
        (",", ";"),
        ("131072", "131.072"),
    ]
    other = rvtools(tmp_path, *renamed)
    assert (other.process_names, other.capacity.tolist()) == (
        plain.process_names,
        plain.capacity.tolist(),
    )


def test_a_host_that_matches_only_loosely_or_not_at_all_is_reported(tmp_path):
    with pytest.warns(UserWarning) as notes:
        instance = rvtools(
            tmp_path, ("Prod,esx2.example.com", "Prod,ESX2"), ("Prod,esx3.example.com", "Prod,gone")
        )
    said = " ".join(str(note.message) for note in notes)
    assert "ESX2 as esx2.example.com" in said and "does not list: gone" in said
    assert (instance.assignment[[1, 6]].tolist(), instance.availability[2]) == ([1, -1], "cordoned")
