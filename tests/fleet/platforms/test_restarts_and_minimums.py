"""What is lost with its machine, what must stay, and what limits a restart, from an import on."""

import pickle
from fractions import Fraction

import numpy as np
import pytest

import machreassign as mr
from machreassign.fleet.facts import VMWARE, Quantity
from machreassign.fleet.platforms.import_options import ImportOptions
from machreassign.fleet.platforms.imported_fleet import ImportedFleet
from machreassign.fleet.platforms.inventory import Inventory, Machine, Workload
from machreassign.model.minimums import Minimum
from machreassign.model.parts import part_of
from support import solved

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

GIB = 1 << 30


def inventory_of(hosts, *, vcpus=1, memory=1, is_measured=False):
    """Each host has 8 cores, 64 GiB and two VMs. A measured VM uses one core."""
    inventory = Inventory(VMWARE, {}, frozenset())
    for host in range(hosts):
        inventory.machines.append(Machine(f"h{host}", {"cpu": 8000, "memory": 64 * GIB}))
        for letter in "ab":
            demand = {"cpu": 1000 * vcpus, "memory": memory * GIB}
            inventory.workloads.append(Workload(f"{letter}{host}", host, demand))
    if is_measured:
        inventory.measured[Quantity.CPU].of_workloads = dict.fromkeys(inventory.workloads, 1000)
    return inventory


def imported(inventory, **options):
    return ImportedFleet(inventory, "test", ImportOptions(**options))


def with_local_disks():
    """A host has room for one more VM, and its first is not restartable."""
    inventory = inventory_of(2, memory=20)
    for workload in inventory.workloads[::2]:
        workload.is_restartable = False
    return imported(inventory).instance


def test_a_process_that_is_not_restartable_needs_no_room_and_is_named():
    instance = with_local_disks()
    assert not mr.check(instance.replace(restartable=True), instance.assignment).survives
    result = solved(instance)
    assert result.survives
    assert "lost with their host: a0, a1." in str(result)


def test_it_stays_unplaced_when_its_machine_is_down():
    instance = with_local_disks()
    rules = mr.Rules(down=["h0"])
    with pytest.warns(UserWarning, match="a0: lost with h0"):
        result = solved(instance, rules=rules)
    assert result.assignment.tolist() == [-1, 1, 1, 1]
    assert "Lost with h0, and cannot restart: a0." in str(result)
    violations = mr.check(instance, [1, -1, 1, 1], rules=rules).violations
    assert [violation.kind for violation in violations] == ["lost"]


def test_it_still_moves_off_a_drained_machine():
    instance = imported(inventory_of(3)).instance.replace(restartable=False)
    result = solved(instance, rules=mr.Rules(drained=["h0"]))
    assert set(result.assignment.tolist()) == {1, 2}


def test_pack_keeps_the_hosts_that_the_import_asks_for():
    inventory = inventory_of(6)
    inventory.keep_at_least(0b011111, 4, "the data of the storage")
    result = solved(imported(inventory).instance.with_goal("pack"))
    assert (result.after.machines_in_use, result.moved) == (4, 4)
    assert "Kept for the data of the storage: 4 hosts" in str(result)


@pytest.mark.parametrize(
    ("is_measured", "overcommit", "survives"),
    [(True, {}, True), (False, {}, False), (True, {"cpu": Fraction(4)}, False)],
)
def test_only_an_assumed_ratio_gives_way_to_measurements(is_measured, overcommit, survives):
    inventory = inventory_of(2, vcpus=12, is_measured=is_measured)
    instance = imported(inventory, overcommit=overcommit).instance
    assert mr.check(instance, instance.assignment).survives == survives


def test_a_plan_for_a_dead_host_names_the_assumed_ratio_and_the_flag():
    instance = imported(inventory_of(2, vcpus=12, is_measured=True)).instance
    summary = str(solved(instance, rules=mr.Rules(down=["h0"])))
    assert "The overcommit of 4 for cpu is only assumed." in summary
    assert "--overcommit cpu=" in summary


def test_new_processes_may_fill_an_assumed_ratio():
    inventory = inventory_of(2, vcpus=12, is_measured=True)
    inventory.pool_names[0b11] = "east"
    instance = imported(inventory).instance
    assert mr.audit(instance, fit={"cpu": 8, "memory": "1Gi"}).fit.count == 2


def test_every_stored_form_has_all_three(tmp_path):
    inventory = inventory_of(3, is_measured=True)
    inventory.pool_names[0b011] = "east"
    inventory.workloads[1].is_restartable = False
    inventory.keep_at_least(0b011, 2, 'the "data"')
    inventory.keep_at_least(0b110, 1, "a witness")
    fleet = imported(inventory)
    fleet.write(tmp_path / "imported")
    fleet.instance.write_tables(tmp_path / "written")
    for instance in (
        mr.Instance.read_tables(tmp_path / "imported"),
        mr.Instance.read_tables(tmp_path / "written"),
        pickle.loads(pickle.dumps(fleet.instance)),
        fleet.instance.replace(goal="pack"),
    ):
        assert np.flatnonzero(~instance.restartable).tolist() == [1]
        assert instance.limits_restarts.tolist() == [False, True, True]
        assert instance.minimums == (
            Minimum((0, 1), 2, 'the "data"'),
            Minimum((1, 2), 1, "a witness"),
        )
    part = part_of(fleet.instance, np.array([0, 0]), np.array([1, 2]), np.array([0, 1]))
    assert part.restartable.tolist() == [False, True]
    assert part.minimums == (Minimum((0, 1), 2, 'the "data"'),)


def test_tables_that_use_none_of_them_name_none(tmp_path):
    fleet = imported(inventory_of(2))
    fleet.write(tmp_path / "imported")
    fleet.instance.write_tables(tmp_path / "written")
    text = "".join(path.read_text() for path in tmp_path.glob("*/*"))
    assert not any(word in text for word in ("restartable", "limits_restarts", "[[minimum]]"))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('machines = ["h7"]\ncount = 1', "machines: there is no machine or pool 'h7'"),
        ('machines = ["h0"]', "count: expected how many"),
        ("count = 1", "machines: expected the names"),
    ],
)
def test_a_wrong_minimum_in_the_settings_is_refused(tmp_path, lines, message):
    imported(inventory_of(2)).write(tmp_path / "tables")
    with (tmp_path / "tables" / "settings.toml").open("a") as settings:
        settings.write(f"\n[[minimum]]\n{lines}\n")
    with pytest.raises(mr.InputError, match=message):
        mr.Instance.read_tables(tmp_path / "tables")


def test_an_assumed_ratio_forbids_no_restart_in_an_audit_of_a_dead_host():
    instance = imported(inventory_of(3, vcpus=12, is_measured=True)).instance
    found = mr.audit(instance, rules=mr.Rules(down=["h0"]), max_evaluations=20_000, threads=1)
    assert found.survives
    assert found
