"""The clusters and pools by which a fleet is presented."""

import pytest

from machreassign.fleet.sections import clusters_of, sections_of
from support import tables


def fleet(folder, pools, allowed, platform=""):
    machines = "".join(f"m{index},9,{cell}\n" for index, cell in enumerate(pools))
    processes = "".join(f"p{index},m{index},1,{cell}\n" for index, cell in enumerate(allowed))
    return tables(
        folder,
        machines=f"machine,cpu,pools\n{machines}",
        processes=f"process,machine,cpu,allowed_machines\n{processes}",
        settings=platform and f'platform = "{platform}"',
    )


@pytest.mark.parametrize(
    ("pools", "platform", "expected"),
    [
        (["", "", ""], "", ["the fleet"]),
        (["a;ssd", "a", "b"], "", ["a", "b"]),
        (["a", "a", ""], "vmware", ["a", "other hosts"]),
        (["R&D", "R&D", "x=y"], "vmware", ["R&D", "x=y"]),
        (["default", "pool-1", "pool-1"], "kubernetes", ["default", "pool-1"]),
        (["pool-1", "pool-1", ""], "kubernetes", ["pool-1", "other nodes"]),
        (["type=a;pool=x", "type=a;pool=y", "type=b;pool=y"], "kubernetes", ["pool=x", "pool=y"]),
    ],
)
def test_each_machine_is_in_one_section(tmp_path, pools, platform, expected):
    sections = sections_of(fleet(tmp_path, pools, [""], platform))
    assert [section.name for section in sections] == expected
    assert sorted(machine for section in sections for machine in section.machines) == [0, 1, 2]


@pytest.mark.parametrize(
    ("allowed", "expected"),
    [
        (["a", "b", "c"], ["a", "b", "c"]),
        (["a;b", "b", "c"], ["a + b", "c"]),
        (["a", ""], ["the fleet"]),
    ],
)
def test_pools_that_exchange_processes_are_one_cluster(tmp_path, allowed, expected):
    assert [cluster.name for cluster in clusters_of(fleet(tmp_path, "abc", allowed))] == expected
