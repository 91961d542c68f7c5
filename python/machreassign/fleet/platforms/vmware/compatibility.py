"""Whether a host can take over a running VM: its CPU, its version, vMotion and its site."""

import re
from collections import defaultdict
from functools import cache

from machreassign.fleet.platforms.inventory import NOWHERE, Inventory, Workload
from machreassign.fleet.platforms.vmware.sheets import Row
from machreassign.model.words import a_few

INTEL = (
    "merom penryn nehalem westmere sandybridge ivybridge haswell broadwell skylake cascadelake "
    "icelake sapphirerapids"
)
AMD = (
    "rev-e rev-f greyhound-no3dnow greyhound bulldozer piledriver steamroller zen zen2 zen3 zen4 "
    "zen5"
)
EVC_RANKS = {
    f"{vendor}-{mode}": rank
    for vendor, modes in (("intel", INTEL), ("amd", AMD))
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


def apply(inventory: Inventory, hosts: list[Row], guests: dict[Workload, Row]) -> None:
    vendors, versions = list(map(_vendor, hosts)), list(map(_version, hosts))
    modes = [(it["evc"] or it["max_evc"]).lower() for it in hosts]
    with_vmotion = inventory.where(it.flag("vmotion", default=True) for it in hosts)

    @cache
    def with_cpu(vendor: str, mode: str) -> int:
        return inventory.where(
            (not vendor or other in ("", vendor)) and _has_mode(offered, mode)
            for other, offered in zip(vendors, modes, strict=True)
        )

    from_version = cache(lambda least: inventory.where(not it or it >= least for it in versions))
    at_site = cache(lambda site: inventory.where(it["site"] == site for it in hosts))

    @cache
    def limits(home: int, hardware: str, needed_evc: str) -> dict[str, int]:
        """For each reason that bars any host, the hosts that it leaves."""
        version = re.search("[0-9]{1,3}", hardware)
        least = min(FIRST_ESX.get(int(version[0]), ()), versions[home]) if version else ()
        found = {
            "vmotion": with_vmotion,
            "cpu": with_cpu(vendors[home], needed_evc.lower() or modes[home]),
            "version": from_version(least),
            "site": at_site(hosts[home]["site"]),
        }
        return {reason: it for reason, it in found.items() if it.bit_count() < len(hosts)}

    for workload, row in guests.items():
        if (home := workload.machine) == NOWHERE:
            continue
        if not with_vmotion >> home & 1:
            inventory.hold([workload], "vmotion")
        for reason, machines in limits(home, row["hardware"], row["needed_evc"]).items():
            inventory.confine(workload, machines, reason)
    _cordon_silent(inventory, guests)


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


def _cordon_silent(inventory: Inventory, guests: dict[Workload, Row]) -> None:
    """vHost does not say whether a host is connected, but its VMs do."""
    states = defaultdict(set)
    for workload, row in guests.items():
        states[workload.machine].add(row["connection"].lower())
    silent = [
        inventory.machines[at]
        for at, it in states.items()
        if at != NOWHERE and it <= {"disconnected", "notresponding"}
    ]
    for machine in silent:
        machine.availability = "cordoned"
    if silent:
        inventory.note(
            f"Cordoned, as all their VMs are disconnected: {a_few(it.name for it in silent)}."
        )
