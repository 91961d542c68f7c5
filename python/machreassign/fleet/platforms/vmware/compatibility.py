"""Whether a host can take over a running VM: its CPU, its version and vMotion."""

import re
from functools import cache

from machreassign.fleet.platforms.bit_sets import contains, where
from machreassign.fleet.platforms.inventory import NOWHERE, Inventory
from machreassign.fleet.platforms.vmware.rows import Row, Vms

INTEL_MODES = (
    "merom penryn nehalem westmere sandybridge ivybridge haswell broadwell skylake cascadelake "
    "icelake sapphirerapids"
)
AMD_MODES = (
    "rev-e rev-f greyhound-no3dnow greyhound bulldozer piledriver steamroller zen zen2 zen3 zen4 "
    "zen5"
)
EVC_RANKS = {
    f"{vendor}-{mode}": rank
    for vendor, modes in (("intel", INTEL_MODES), ("amd", AMD_MODES))
    for rank, mode in enumerate(modes.split())
}
"""A mode has all the features of its vendor's earlier ones."""
FIRST_ESX = {
    10: (5, 5, 0),
    11: (6, 0, 0),
    13: (6, 5, 0),
    14: (6, 7, 0),
    15: (6, 7, 0),
    17: (7, 0, 0),
    18: (7, 0, 1),
    19: (7, 0, 2),
    20: (8, 0, 0),
    21: (8, 0, 2),
    22: (9, 0, 0),
}
"""The first ESXi that runs each version of virtual hardware."""


def confine_to_compatible_hosts(inventory: Inventory, host_rows: list[Row], vms: Vms) -> None:
    hosts = _Hosts(host_rows)
    for vm, row in vms.items():
        if vm.machine == NOWHERE:
            continue
        if not contains(hosts.with_vmotion, vm.machine):
            inventory.hold([vm], "vmotion")
        for reason, suitable in hosts.limits(
            vm.machine, row["hardware"], row["needed_evc"]
        ).items():
            inventory.confine(vm, suitable, reason)


class _Hosts:
    """What the export does not say of a host bars no VM."""

    def __init__(self, rows: list[Row]) -> None:
        self._vendors = [_vendor(row) for row in rows]
        self._versions = [_version(row) for row in rows]
        self._modes = [(row["evc"] or row["max_evc"]).lower() for row in rows]
        self.with_vmotion = where(row.flag("vmotion", default=True) for row in rows)
        # Each answer goes through every host, and thousands of VMs ask the same.
        self.limits = cache(self._find_limits)
        self._with_cpu = cache(self._find_with_cpu)
        self._from_version = cache(self._find_from_version)

    def _find_limits(self, home: int, hardware: str, needed_evc: str) -> dict[str, int]:
        """For each reason that bars any host to a VM of `home`, the hosts that it leaves."""
        # The VM runs at home, so no version is needed that is later than that host's.
        least_version = min(_first_esx(hardware), self._versions[home])
        suitable = {
            "vmotion": self.with_vmotion,
            "cpu": self._with_cpu(self._vendors[home], needed_evc.lower() or self._modes[home]),
            "version": self._from_version(least_version),
        }
        count = len(self._vendors)
        return {reason: hosts for reason, hosts in suitable.items() if hosts.bit_count() < count}

    def _find_with_cpu(self, vendor: str, mode: str) -> int:
        same_vendor = where(not vendor or other in ("", vendor) for other in self._vendors)
        return same_vendor & where(_has_mode(offered, mode) for offered in self._modes)

    def _find_from_version(self, least: tuple[int, ...]) -> int:
        return where(not version or version >= least for version in self._versions)


def _first_esx(hardware: str) -> tuple[int, ...]:
    """Of a version of virtual hardware such as `vmx-19`. It is empty if that is not known."""
    number = re.search("[0-9]{1,3}", hardware)
    return FIRST_ESX.get(int(number[0]), ()) if number else ()


def _vendor(host: Row) -> str:
    found = re.search("intel|amd", f"{host['cpu_model']} {host['max_evc']}".lower())
    return found[0] if found else ""


def _version(host: Row) -> tuple[int, ...]:
    found = re.search(r"([0-9]{1,2})\.([0-9]{1,2})\.([0-9]{1,2})", host["esx"])
    return tuple(map(int, found.groups())) if found else ()


def _has_mode(offered: str, needed: str) -> bool:
    """A mode that is not known is taken to be newer than all that are."""
    if not offered or not needed or offered == needed:
        return True
    return needed in EVC_RANKS and EVC_RANKS.get(offered, len(EVC_RANKS)) >= EVC_RANKS[needed]
