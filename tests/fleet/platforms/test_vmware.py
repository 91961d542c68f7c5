"""Where vCenter would accept a VM, by the sheets of RVTools."""

import pandas as pd
import pytest

import machreassign as mr
from machreassign.fleet.facts import facts_of
from support import targets

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
VM = {
    "VM": "app",
    "Powerstate": "poweredOn",
    "CPUs": 2,
    "Memory": 1024,
    "Cluster": "one",
    "Host": "a",
}


def imported(folder, vm=(), hosts=(), more=(), **sheets):
    """One VM on the first of three hosts. `hosts` has further columns, with a cell for each."""
    columns = {"Host": list("abc"), "Cluster": "one", "# Cores": 8, "# Memory": 65536}
    with pd.ExcelWriter(folder / "export.xlsx") as book:
        for name, rows in {
            "vInfo": [VM | dict(vm), *more],
            "vHost": columns | dict(hosts),
            **sheets,
        }.items():
            pd.DataFrame(rows).to_excel(book, sheet_name=name, index=False)
    return mr.Instance.read_export(folder / "export.xlsx")


STORES = [{"Name": "san", "# Hosts": 2, "Hosts": "a, c"}]
EVC = {"Max EVC": ["intel-skylake", "intel-haswell", "intel-icelake"]}


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, "bc"),
        ({"hosts": {"CPU Model": ["Intel Xeon", "AMD EPYC", "Intel Xeon"]}}, "c"),
        ({"hosts": EVC}, "c"),
        ({"hosts": EVC, "vm": {"min Required EVC Mode Key": "intel-haswell"}}, "bc"),
        ({"hosts": {"VMotion support": ["True", "FALSCH", "VRAI"]}}, "c"),
        ({"hosts": {"VMotion support": [False, True, True]}}, ""),
        ({"hosts": {"ESX Version": ["8.0.2", "7.0.3", "8.0.0"]}, "vm": {"HW version": 20}}, "c"),
        ({"hosts": {"# Memory": ["65,536.25", "1000.75", "65.536,5"]}}, "c"),
        ({"more": [VM | {"VM": "lost", "Host": "b", "Connection state": "disconnected"}]}, "c"),
        ({"more": [{"VM": "Total", "CPUs": 2, "Memory": 1024}]}, "bc"),
        ({"vm": {"Path": "[san] app/app.vmx"}, "vDatastore": STORES}, "c"),
        ({"vDisk": [{"VM": "app", "Path": "[san] app/1.vmdk"}], "vDatastore": STORES}, "c"),
        (
            {
                "vm": {"Network #1": "lab"},
                "vPort": [{"Host": name, "Port Group": "lab"} for name in "ac"],
            },
            "c",
        ),
        (
            {
                "vNetwork": [{"VM": "app", "Network": "lab", "Switch": "dvs"}],
                "dvSwitch": [{"Switch": "dvs", "Host members": "a, c"}],
            },
            "c",
        ),
        ({"vCD": [{"VM": "app", "Connected": True, "Device Type": "ATAPI cdrom"}]}, ""),
        ({"vCD": [{"VM": "app", "Connected": False, "Device Type": "ATAPI cdrom"}]}, "bc"),
        ({"vUSB": [{"VM": "app", "Connected": True}]}, ""),
        ({"vDisk": [{"VM": "app", "Shared Bus": "physicalSharing"}]}, ""),
        ({"vDisk": [{"VM": "app", "Shared Bus": "noSharing"}]}, "bc"),
    ],
)
def test_a_vm_may_go_where_vmotion_would_take_it(tmp_path, given, expected):
    assert targets(imported(tmp_path, **given)) == expected


def test_a_word_that_is_not_known_is_an_error(tmp_path):
    with pytest.raises(mr.InputError, match="row 3, column in Maintenance Mode: expected True or"):
        imported(tmp_path, hosts={"in Maintenance Mode": ["False", "ehkä", "False"]})


def test_missing_vms_and_automatic_drs_are_warned_of(tmp_path):
    clusters = [{"Name": "one", "DRS enabled": True, "DRS default VM behavior": "fullyAutomated"}]
    with pytest.warns(UserWarning) as notes:
        estate = imported(tmp_path, hosts={"# VMs": [1, 4, 0]}, vCluster=clusters)
    said = " ".join(str(note.message) for note in notes)
    assert "DRS is automatic in one" in said
    doubts = facts_of(estate).doubts
    (missing,) = (doubt for doubt in doubts if "vHost counts 4 more VMs" in doubt.message)
    assert missing.machines == ("b",)


def test_a_vm_on_a_host_that_is_not_listed_is_sized_with_its_own_cluster(tmp_path):
    stray = VM | {"VM": "stray", "Cluster": "two", "Host": "unknown"}
    hosts = {"Cluster": ["one", "one", "two"], "# VMs": [1, 0, 0]}
    estate = imported(tmp_path, hosts=hosts, more=[stray])
    (tmp_path / "models.csv").write_text("model,price,cpu,memory\nsmall,1,8,64Gi\n")
    new = mr.size(estate, tmp_path / "models.csv").instance
    homes = dict(zip(new.process_names, new.assignment, strict=True))
    assert new.machine_names[homes["stray"]].startswith("two-")
    assert "on no host that the export lists" in mr.audit(estate).findings[0].message
