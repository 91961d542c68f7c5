"""What a VM is connected to: its devices, datastores and networks."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from machreassign.fleet.platforms.bit_sets import contains, set_of
from machreassign.fleet.platforms.inventory import NOWHERE, Inventory, Workload
from machreassign.fleet.platforms.vmware.rows import Row, Sheets, Vms, rows_of_vms
from machreassign.formats.tables.cells import NO

DATASTORE_IN_PATH = re.compile(r"\[([^\]]+)\]")
LIST_SEPARATOR = re.compile(r"\s*[,;]\s*")


class _Datastore(NamedTuple):
    hosts: int
    is_accessible: bool


class _NetworkCard(NamedTuple):
    vm: Workload
    port_group: str
    switch: str


class Connections:
    def __init__(
        self, inventory: Inventory, sheets: Sheets, host_rows: list[Row], vms: Vms
    ) -> None:
        self._inventory = inventory
        self._sheets = sheets
        self._vms = vms
        self._servers = [row["server"].lower() for row in host_rows]
        self._hosts_named: dict[str, list[int]] = defaultdict(list)
        for index, row in enumerate(host_rows):
            self._hosts_named[row["host"].lower()].append(index)

    def hold_with_local_devices(self) -> None:
        for vm, row in self._rows_of("vcd"):
            if row.flag("connected") and not DATASTORE_IN_PATH.search(row["device"]):
                self._inventory.hold([vm], "cd-drive")
        for vm, row in self._rows_of("vusb"):
            if row.flag("connected", default=True):
                self._inventory.hold([vm], "usb")
        for vm, row in self._rows_of("vdisk"):
            if row["shared_bus"].lower() not in ("", "nosharing", *NO):
                self._inventory.hold([vm], "shared-bus")

    def confine_to_datastores(self) -> bool:
        """Gives whether the export shows every datastore of each VM that may move."""
        datastores_named = defaultdict(list)
        for row in self._sheets.get("vdatastore", ()):
            hosts = self._hosts_in(row, "hosts")
            is_accessible = row.flag("accessible", default=True)
            datastores_named[row["name"]].append(_Datastore(hosts, is_accessible))
        is_known: dict[Workload, bool] = {}
        for vm, name in dict.fromkeys(self._datastores_in_use()):
            # Datastores of several datacenters may have one name. The VM's is the one on its host.
            own = [
                datastore for datastore in datastores_named[name] if _runs_on(vm, datastore.hosts)
            ]
            is_known[vm] = is_known.get(vm, True) and bool(own)
            for datastore in own:
                reaching = datastore.hosts if datastore.is_accessible else 0
                self._inventory.confine(vm, reaching, "datastore")
        return all(vm.is_fixed or is_known.get(vm, False) for vm in self._vms)

    def confine_to_port_groups(self) -> bool:
        """Gives whether the export shows every port group of each VM that may move.

        A port group is on the hosts of its distributed switch, or on those that list it.
        """
        hosts_of_group = defaultdict[str, int](int)
        for row in self._sheets.get("vport", ()):
            hosts_of_group[row["network"]] |= self._hosts_in(row, "host")
        switches_named = defaultdict(list)
        for row in self._sheets.get("dvswitch", ()):
            switches_named[row["switch"] or row["name"]].append(self._hosts_in(row, "hosts"))
        cards = self._network_cards()
        all_known = bool(cards)
        for vm, port_group, switch in cards:
            if not port_group:
                continue
            candidates = (*switches_named[switch], hosts_of_group[port_group])
            if own := [hosts for hosts in candidates if _runs_on(vm, hosts)]:
                self._inventory.confine(vm, own[0], "network")
            elif not vm.is_fixed:
                all_known = False
        return all_known

    def _datastores_in_use(self) -> Iterator[tuple[Workload, str]]:
        paths = [(vm, row["path"]) for vm, row in (*self._vms.items(), *self._rows_of("vdisk"))]
        paths += [(vm, row["device"]) for vm, row in self._rows_of("vcd") if row.flag("connected")]
        for vm, path in paths:
            if match := DATASTORE_IN_PATH.search(path):
                yield vm, match[1]

    def _network_cards(self) -> list[_NetworkCard]:
        """From vNetwork, or else from vInfo, which does not name the switches."""
        rows = self._rows_of("vnetwork")
        if cards := [_NetworkCard(vm, row["network"], row["switch"]) for vm, row in rows]:
            return cards
        return [
            _NetworkCard(vm, port_group, switch="")
            for vm, row in self._vms.items()
            for port_group in row.networks
        ]

    def _rows_of(self, sheet_name: str) -> Iterator[tuple[Workload, Row]]:
        return rows_of_vms(self._sheets, sheet_name, self._vms)

    def _hosts_in(self, row: Row, column: str) -> int:
        """The hosts of the row's own vCenter that a cell lists."""
        server = row["server"].lower()
        return set_of(
            index
            for name in LIST_SEPARATOR.split(row[column].lower())
            for index in self._hosts_named.get(name, ())
            if not server or self._servers[index] in ("", server)
        )


def _runs_on(vm: Workload, hosts: int) -> bool:
    return vm.machine != NOWHERE and contains(hosts, vm.machine)
