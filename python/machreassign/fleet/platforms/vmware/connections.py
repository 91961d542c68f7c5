"""What a VM is connected to: its devices and networks."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from machreassign.fleet.platforms.bit_sets import contains
from machreassign.fleet.platforms.inventory import NOWHERE, Inventory, Workload
from machreassign.fleet.platforms.vmware.datastores import DATASTORE_IN_PATH
from machreassign.fleet.platforms.vmware.host_matching import HostLists
from machreassign.fleet.platforms.vmware.rows import Row, Sheets, Vms, rows_of_vms
from machreassign.formats.tables.cells import NO


class _NetworkCard(NamedTuple):
    vm: Workload
    port_group: str
    switch: str


class Connections:
    def __init__(
        self, inventory: Inventory, sheets: Sheets, host_lists: HostLists, vms: Vms
    ) -> None:
        self._inventory = inventory
        self._sheets = sheets
        self._vms = vms
        self._hosts_in = host_lists.hosts_in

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
        for vm, row in self._rows_of("vnetwork"):
            if "sriov" in row["adapter"].lower().replace("-", ""):
                self._inventory.hold([vm], "sr-iov")
                vm.is_restartable = False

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
        all_known = any(card.port_group for card in cards)
        for vm, port_group, switch in cards:
            if not port_group:
                continue
            candidates = (*switches_named[switch], hosts_of_group[port_group])
            if own := [hosts for hosts in candidates if _runs_on(vm, hosts)]:
                self._inventory.confine(vm, own[0], "network")
            elif not vm.is_fixed:
                all_known = False
        return all_known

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


def _runs_on(vm: Workload, hosts: int) -> bool:
    return vm.machine != NOWHERE and contains(hosts, vm.machine)
