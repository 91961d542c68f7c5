"""Where the files of each VM are, and which hosts reach them."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from machreassign.fleet.platforms.bit_sets import contains, lowest_member
from machreassign.fleet.platforms.inventory import NOWHERE, Inventory, Workload
from machreassign.fleet.platforms.stopped import Disks, Stopped, record_stopped
from machreassign.fleet.platforms.vmware.host_matching import HostLists
from machreassign.fleet.platforms.vmware.rows import Key, Row, Sheets, Vms, rows_of_vms
from machreassign.model.words import a_few

DATASTORE_IN_PATH = re.compile(r"\[([^\]]+)\]")
DIRECTORIES = ("log_directory", "snapshot_directory", "suspend_directory")


@dataclass(frozen=True, eq=False)
class Datastore:
    row: Row
    hosts: int

    @property
    def only_host(self) -> int:
        """`NOWHERE` if it is shared, though perhaps with hosts that vHost does not list."""
        is_local = self.hosts.bit_count() == 1 and self.row.count("host_count") <= 1
        return lowest_member(self.hosts) if is_local else NOWHERE


class Datastores:
    def __init__(self, sheets: Sheets, host_lists: HostLists, vms: Vms) -> None:
        self._sheets = sheets
        rows = sheets.get("vdatastore", ())
        # Of a datastore that several files list, the last row counts.
        distinct = {(row["server"], row["name"], row["hosts"]): row for row in rows}
        self.all = [Datastore(row, host_lists.hosts_in(row, "hosts")) for row in distinct.values()]
        self._named = defaultdict(list)
        for datastore in self.all:
            self._named[datastore.row["name"]].append(datastore)
        self.names_for_running = self.names_for_disks(vms)

    def find(self, name: str, vm_row: Row, host: int) -> Datastore | None:
        """Several datacenters may have one of this name. The VM's is the one on its host."""
        named = self._named.get(name, ())
        for datastore in named:
            if host != NOWHERE and contains(datastore.hosts, host):
                return datastore
        in_vcenter = [other for other in named if other.row.agrees_with(vm_row, "server")]
        return in_vcenter[0] if len(in_vcenter) == 1 else None

    def names_for_disks(self, vms: Mapping[Key, Row]) -> list[tuple[Key, str]]:
        """Each VM with the name of each datastore that has its configuration or a disk of it."""
        rows = (*vms.items(), *rows_of_vms(self._sheets, "vdisk", vms))
        return list(dict.fromkeys(_names_in([(vm, row["path"]) for vm, row in rows])))

    def names_for_other_files(self, vms: Vms) -> list[tuple[Workload, str]]:
        """The same for its working directories, and for the images in its CD drives."""
        paths = [
            (vm, row[column])
            for vm, row in vms.items()
            for column in DIRECTORIES
            if column in row.cells
        ]
        drives = rows_of_vms(self._sheets, "vcd", vms)
        paths += [(vm, row["device"]) for vm, row in drives if row.flag("connected")]
        return list(dict.fromkeys(_names_in(paths)))


def _names_in(paths: list[tuple[Key, str]]) -> Iterator[tuple[Key, str]]:
    for vm, path in paths:
        if path and (match := DATASTORE_IN_PATH.search(path)):
            yield vm, match[1]


def confine_to_datastores(inventory: Inventory, datastores: Datastores, vms: Vms) -> bool:
    """Gives whether the export shows every datastore of each VM that may move."""
    if not datastores.all:
        return all(vm.is_fixed for vm in vms)
    is_known: dict[Workload, bool] = {}
    in_use = [*datastores.names_for_running, *datastores.names_for_other_files(vms)]
    for vm, name in dict.fromkeys(in_use):
        datastore = datastores.find(name, vms[vm], vm.machine)
        if datastore is None or vm.machine == NOWHERE or not contains(datastore.hosts, vm.machine):
            is_known[vm] = False
            continue
        is_known.setdefault(vm, True)
        is_accessible = datastore.row.flag("accessible", default=True)
        inventory.confine(vm, datastore.hosts if is_accessible else 0, "datastore")
    return all(vm.is_fixed or is_known.get(vm, False) for vm in vms)


def record_local_disks(inventory: Inventory, datastores: Datastores, vms: Vms) -> None:
    """A VM is lost with the host that has its disk, so that host stays even if it runs nothing."""
    if not datastores.all:
        return
    served_by = defaultdict(list)
    for vm, name in datastores.names_for_running:
        datastore = datastores.find(name, vms[vm], vm.machine)
        if datastore is None or datastore.only_host == NOWHERE or vm.is_daemon:
            continue
        if datastore.only_host == vm.machine:
            vm.is_restartable = False
        else:
            served_by[datastore.only_host].append(vm.name)
    for host, names in served_by.items():
        disks = f"the local disks of {a_few(dict.fromkeys(names))}"
        inventory.machines[host].add_duty(f"holds {disks}")
        inventory.keep_at_least(1 << host, 1, disks)


def record_stopped_vms(
    inventory: Inventory, sheets: Sheets, datastores: Datastores, rows: list[Row], homes: list[int]
) -> None:
    """`homes` has the host on which each stopped VM or template is registered."""
    used_by = defaultdict(list)
    for index, name in datastores.names_for_disks(dict(enumerate(rows))):
        used_by[index].append(datastores.find(name, rows[index], homes[index]))
    with_local_datastore = {datastore.only_host for datastore in datastores.all}
    # Without vDisk, only the place of a VM's configuration is known.
    shows_disks = any(row["path"] for row in sheets.get("vdisk", ()))
    stopped = []
    for index, (row, home) in enumerate(zip(rows, homes, strict=True)):
        found = [datastore for datastore in used_by[index] if datastore is not None]
        is_complete = bool(found) and len(found) == len(used_by[index])
        is_known = is_complete and (shows_disks or home not in with_local_datastore)
        disks_on = {home: Disks.ELSEWHERE if is_known else Disks.UNKNOWN}
        disks_on |= {datastore.only_host: Disks.ONLY_THERE for datastore in found}
        for host, disks in disks_on.items():
            stopped.append(Stopped(row["name"], host, disks, is_template=row.flag("template")))
    record_stopped(inventory, stopped)
