"""Every column of RVTools has a class, and one that has none is not ignored in silence."""

import openpyxl
import pytest

from estates import doubts_with, host, inventory_of, vm
from machreassign.fleet.platforms.field_table import Honoured
from machreassign.fleet.platforms.importing import import_fleet
from machreassign.fleet.platforms.vmware.fields import FIELDS, IRRELEVANT_SHEETS
from machreassign.fleet.platforms.vmware.headers import COLUMNS, plain_header
from machreassign.fleet.platforms.vmware.watched_columns import attribute_positions, field_of
from support import REAL_EXPORTS

WORKBOOKS = sorted((REAL_EXPORTS / "rvtools").glob("*.xlsx"))
needs_workbooks = pytest.mark.skipif(
    not WORKBOOKS, reason=f"needs real workbooks of RVTools in {REAL_EXPORTS / 'rvtools'}"
)


@needs_workbooks
@pytest.mark.parametrize("path", WORKBOOKS, ids=lambda path: path.stem)
def test_every_column_of_a_real_workbook_has_a_class(path):
    unclassed = []
    book = openpyxl.load_workbook(path, read_only=True)
    for sheet in book:
        if sheet.title in IRRELEVANT_SHEETS:
            continue
        name = sheet.title.lower()
        headers = [cell or "" for cell in next(sheet.iter_rows(values_only=True))]
        attributes = attribute_positions(name, headers)
        unclassed += [
            f"{sheet.title}: {header}"
            for position, header in enumerate(headers)
            if header and position not in attributes and not field_of(name, header)
        ]
    book.close()
    assert unclassed == []


@needs_workbooks
@pytest.mark.parametrize("path", WORKBOOKS, ids=lambda path: path.stem)
def test_a_real_workbook_holds_only_the_vms_without_a_host(path):
    inventory = import_fleet([path], None).inventory
    assert {workload.held for workload in inventory.workloads} <= {"", "unlisted", "no-host"}
    assert not doubts_with(inventory, "does not know")


def test_each_honoured_column_is_read():
    read = {"networknum", *(header for headers in COLUMNS.values() for header in headers)}
    honoured = [field.split(": ") for field in FIELDS if isinstance(FIELDS[field], Honoured)]
    assert [pair for pair in honoured if plain_header(pair[0].lower(), pair[1]) not in read] == []


def eight_vms(headers, setting):
    """The first few of eight VMs set the last header that is in capitals."""
    (new,) = (header for header in headers if header.isupper())
    empty = dict.fromkeys(headers, "")
    return [vm(f"v{n}", "a", empty | {new: "x1" if n < setting else "False"}) for n in range(8)]


@pytest.mark.parametrize(
    ("headers", "setting", "held", "is_named"),
    [
        (["WARP", "Firmware"], 1, 1, True),
        (["WARP", "Firmware"], 8, 0, True),
        (["VGPU PROFILE", "Firmware"], 8, 8, True),
        (["VGPU PROFILE"], 3, 3, True),
        (["OWNER"], 1, 0, True),
        (["Annotation", "OWNER"], 1, 0, False),
        (["Annotation", "GPU TEAM"], 8, 0, False),
    ],
)
def test_an_unknown_setting_holds_and_an_attribute_does_not(
    tmp_path, headers, setting, held, is_named
):
    inventory = inventory_of(tmp_path, eight_vms(headers, setting))
    reasons = [workload.held for workload in inventory.workloads]
    assert reasons == ["unknown-field"] * held + [""] * (8 - held)
    (new,) = (header for header in headers if header.isupper())
    assert bool(doubts_with(inventory, f"vInfo: {new}")) == is_named


def test_an_unknown_column_that_nothing_sets_is_only_named(tmp_path):
    inventory = inventory_of(tmp_path, eight_vms(["VGPU PROFILE", "Firmware"], setting=0))
    assert any("vInfo: VGPU PROFILE" in note.text for note in inventory.notes)
    assert not doubts_with(inventory, "VGPU")


def test_internal_names_are_read_and_hold_nothing_for_being_unknown(tmp_path):
    vms = [
        vm("twin", "a", {"vInfoFaultToleranceState": "running"}),
        vm("app", "a", {"vInfoBootDevice": "disk"}),
    ]
    reasons = [workload.held for workload in inventory_of(tmp_path, vms).workloads]
    assert reasons == ["fault-tolerance", ""]


def test_unknown_columns_of_other_sheets_are_named(tmp_path):
    inventory = inventory_of(
        tmp_path,
        [vm("app", "a"), vm("web", "b")],
        [host("a", Enclave="on"), "b"],
        vCPU=[{"VM": "web", "SGX size": 64}],
        vCluster=[{"Name": "one", "Proactive HA": True}],
    )
    (doubt,) = doubts_with(inventory, "does not know")
    assert "vCPU: SGX size, vHost: Enclave, vCluster: Proactive HA" in doubt.message
    assert [workload.held for workload in inventory.workloads] == ["", "unknown-field"]


def test_raw_luns_and_tiered_memory_limit_the_verdicts_of_their_hosts(tmp_path):
    tiers = {"a": "noTiering", "b": "softwareTiering"}
    inventory = inventory_of(
        tmp_path,
        [vm("db", "a"), vm("web", "b")],
        [host(name, **{"Memory Tiering Type": tier}) for name, tier in tiers.items()],
        vDisk=[{"VM": "db", "Raw": True}, {"VM": "web", "Raw": False}],
    )
    assert [doubt.machines for doubt in doubts_with(inventory, "raw LUNs")] == [("a",)]
    assert [doubt.machines for doubt in doubts_with(inventory, "tiered")] == [("b",)]


def test_a_missing_sheet_limits_only_the_verdicts_that_it_could_overturn(tmp_path):
    columns = {"Path": "[san] app.vmx", "Network #1": "lan", "Cluster rule(s)": ""}
    inventory = inventory_of(
        tmp_path,
        [vm("app", "a", columns)],
        [host(name, **{"CPU Model": "Intel"}) for name in "ab"],
        vCPU=[{"VM": "app", "Reservation": 0}],
        vMemory=[{"VM": "app", "Reservation": 0}],
        vDisk=[{"VM": "app", "Shared Bus": "noSharing"}],
        vCD=[{"VM": "app", "Connected": False}],
        vUSB=[{"VM": "app", "Connected": False}],
        vDatastore=[{"Name": "san", "Hosts": "a, b"}],
        vPort=[{"Host": name, "Port Group": "lan"} for name in "ab"],
    )
    (doubt,) = doubts_with(inventory, "Not checked")
    assert doubt.limits == ("survives",)
    assert "them: whether HA is on." in doubt.message
    assert doubts_with(inventory, "VM-Host rules")
