"""What a VM is attached to: its datastores, networks and devices."""

import re
from collections import defaultdict
from collections.abc import Iterator

from machreassign.fleet.platforms.inventory import NOWHERE, Inventory, Workload
from machreassign.fleet.platforms.vmware.sheets import Row, Sheets, rows_of_vms
from machreassign.formats.tables.cells import NO

DATASTORE = re.compile(r"\[([^\]]+)\]")


class Attachments:
    def __init__(
        self, inventory: Inventory, sheets: Sheets, hosts: list[Row], guests: dict[Workload, Row]
    ) -> None:
        self._inventory, self._sheets, self._guests = inventory, sheets, guests
        self._hosts: dict[str, list[tuple[int, str]]] = defaultdict(list)
        for at, host in enumerate(hosts):
            self._hosts[host["host"].lower()].append((at, host["server"].lower()))

    def apply(self) -> list[str]:
        """Gives what could not be checked."""
        self._devices()
        known = {
            "datastores": self._datastores(),
            "port groups": self._networks(),
            "CD drives": "vcd" in self._sheets,
            "USB devices": "vusb" in self._sheets,
            "shared buses": any(
                "shared_bus" in it.cells for it in self._sheets.get("vdisk", [])[:1]
            ),
        }
        return [it for it in known if not known[it]]

    def _of_vms(self, sheet: str) -> Iterator[tuple[Workload, Row]]:
        return rows_of_vms(self._sheets.get(sheet, []), self._guests)

    def _machines(self, row: Row, column: str) -> int:
        names, server = re.split(r"\s*[,;]\s*", row[column].lower()), row["server"].lower()
        found = {
            at
            for name in names
            for at, own in self._hosts.get(name, ())
            if not own or server in ("", own)
        }
        return sum(1 << it for it in found)

    def _devices(self) -> None:
        hold = self._inventory.hold
        for workload, row in self._of_vms("vcd"):
            hold(
                [workload] * (row.flag("connected") and not DATASTORE.search(row["device"])),
                "cd-drive",
            )
        for workload, row in self._of_vms("vusb"):
            hold([workload] * row.flag("connected", default=True), "usb")
        for workload, row in self._of_vms("vdisk"):
            hold(
                [workload] * (row["shared_bus"].lower() not in ("", "nosharing", *NO)), "shared-bus"
            )

    def _datastores(self) -> bool:
        mounts = defaultdict(list)
        for row in self._sheets.get("vdatastore", ()):
            mounts[row["name"]].append(
                (self._machines(row, "hosts"), row.flag("accessible", default=True))
            )
        paths = [(it, row["path"]) for it, row in (*self._guests.items(), *self._of_vms("vdisk"))]
        paths += [(it, row["device"]) for it, row in self._of_vms("vcd") if row.flag("connected")]
        checked, unknown = set[Workload](), set[Workload]()
        for workload, name in dict.fromkeys(
            (it, match[1]) for it, path in paths if (match := DATASTORE.search(path))
        ):
            # Datastores of several datacenters may have one name. The VM's is the one on its host.
            found = [it for it in mounts[name] if _is_on(workload, it[0])]
            (checked if found else unknown).add(workload)
            for machines, is_accessible in found:
                self._inventory.confine(workload, machines * is_accessible, "datastore")
        return all(it.is_fixed or (it in checked and it not in unknown) for it in self._guests)

    def _networks(self) -> bool:
        """A port group is on the hosts that list it, or on those of its distributed switch."""
        groups, switches = defaultdict[str, int](int), defaultdict(list)
        for row in self._sheets.get("vport", ()):
            groups[row["network"]] |= self._machines(row, "host")
        for row in self._sheets.get("dvswitch", ()):
            switches[row["switch"] or row["name"]].append(self._machines(row, "hosts"))
        cards = [(it, row["network"], row["switch"]) for it, row in self._of_vms("vnetwork")]
        if not cards:
            cards = [(it, name, "") for it, row in self._guests.items() for name in row.networks]
        is_known = bool(cards)
        for workload, network, switch in (it for it in cards if it[1]):
            machines = next(
                (it for it in (*switches[switch], groups[network]) if _is_on(workload, it)), None
            )
            is_known &= machines is not None or workload.is_fixed
            if machines is not None:
                self._inventory.confine(workload, machines, "network")
        return is_known


def _is_on(workload: Workload, machines: int) -> bool:
    return workload.machine != NOWHERE and bool(machines >> workload.machine & 1)
