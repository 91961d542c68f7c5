"""Finding the host of each VM, although the two sheets may spell it differently."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

from machreassign.fleet.platforms.bit_sets import set_of
from machreassign.fleet.platforms.inventory import NOWHERE, Inventory
from machreassign.fleet.platforms.vmware.rows import Cluster, Row

SHOWN_MATCHES = 3
LIST_SEPARATOR = re.compile(r"\s*[,;]\s*")


class HostName(NamedTuple):
    """A host as vInfo names it."""

    cluster: Cluster
    name: str

    @classmethod
    def of(cls, vm_row: Row) -> "HostName":
        return cls(vm_row.cluster, vm_row["host"])


class HostLists:
    """Reads the cells that list hosts."""

    def __init__(self, hosts: list[Row]) -> None:
        self._servers = [row["server"].lower() for row in hosts]
        self._hosts_named: dict[str, list[int]] = defaultdict(list)
        for index, row in enumerate(hosts):
            self._hosts_named[row["host"].lower()].append(index)

    def hosts_in(self, row: Row, column: str) -> int:
        """The hosts of the row's own vCenter that a cell lists."""
        server = row["server"].lower()
        return set_of(
            index
            for name in LIST_SEPARATOR.split(row[column].lower())
            for index in self._hosts_named.get(name, ())
            if not server or self._servers[index] in ("", server)
        )


def match_hosts(inventory: Inventory, hosts: list[Row], vm_rows: list[Row]) -> list[int]:
    """The index of each VM's host, or `NOWHERE`."""
    host_names = [HostName.of(row) for row in vm_rows]
    a_vm_on = {named: row for named, row in zip(host_names, vm_rows, strict=True) if named.name}
    exact, loose = _matches(hosts, a_vm_on)
    index_of = exact | loose
    if loose:
        _note_loose_matches(inventory, hosts, loose)
    if unlisted := sorted(a_vm_on.keys() - index_of.keys()):
        names = ", ".join(named.name for named in unlisted)
        inventory.note(f"VMs run on hosts that vHost does not list: {names}.")
        lost_vms = [a_vm_on[named] for named in unlisted]
        _cordon_possible_hosts(inventory, hosts, lost_vms, matched=set(index_of.values()))
    return [index_of.get(named, NOWHERE) for named in host_names]


def match_hosts_of_stopped(hosts: list[Row], stopped: list[Row], running: list[Row]) -> list[int]:
    """The same for stopped VMs, whose hosts give no cause for a note or a cordon."""
    if not stopped:
        return []
    a_vm_on = {HostName.of(row): row for row in (*stopped, *running) if row["host"]}
    exact, loose = _matches(hosts, a_vm_on)
    index_of = exact | loose
    return [index_of.get(HostName.of(row), NOWHERE) for row in stopped]


def _matches(
    hosts: list[Row], a_vm_on: Mapping[HostName, Row]
) -> tuple[dict[HostName, int], dict[HostName, int]]:
    """The exact ones, and the loose ones."""
    same_name = _hosts_of_the_same_name(hosts, a_vm_on)
    exact = {named: found[0] for named, found in same_name.items() if len(found) == 1}
    return exact, _loose_matches(hosts, a_vm_on, same_name)


def _hosts_of_the_same_name(
    hosts: list[Row], a_vm_on: Mapping[HostName, Row]
) -> dict[HostName, list[int]]:
    by_name = defaultdict(list)
    for index, host in enumerate(hosts):
        by_name[host["host"]].append(index)
    return {
        named: [index for index in by_name[named.name] if hosts[index].agrees_with(vm, "server")]
        for named, vm in a_vm_on.items()
    }


def _loose_matches(
    hosts: list[Row], a_vm_on: Mapping[HostName, Row], same_name: Mapping[HostName, list[int]]
) -> dict[HostName, int]:
    """A name may differ by case, domain or a prefix, if one host fits it and fits no other name."""
    taken = {index for found in same_name.values() for index in found}
    similar = {
        named: _similar_hosts(hosts, vm, taken)
        for named, vm in a_vm_on.items()
        if not same_name[named]
    }
    claims = Counter(index for found in similar.values() for index in found)
    return {
        named: found[0]
        for named, found in similar.items()
        if len(found) == 1 and claims[found[0]] == 1
    }


def _similar_hosts(hosts: list[Row], vm: Row, taken: Collection[int]) -> list[int]:
    wanted = _without_domain(vm["host"])
    in_cluster = {
        index: _without_domain(host["host"])
        for index, host in enumerate(hosts)
        if host.agrees_with(vm, "server", "cluster")
    }
    if alike := [index for index, name in in_cluster.items() if name == wanted]:
        return alike
    return [
        index
        for index, name in in_cluster.items()
        if index not in taken and _differ_by_a_prefix(name, wanted)
    ]


def _without_domain(name: str) -> str:
    is_address = re.fullmatch(r"[0-9.]+", name)
    return name if is_address else name.lower().partition(".")[0]


def _differ_by_a_prefix(one: str, other: str) -> bool:
    """Addresses never do: 10.0.0.1 and 110.0.0.1 are two hosts."""
    if not one or not other:
        return False
    if one[0].isdigit() and other[0].isdigit():
        return False
    return one.endswith(other) or other.endswith(one)


def _note_loose_matches(
    inventory: Inventory, hosts: list[Row], loose: Mapping[HostName, int]
) -> None:
    examples = ", ".join(
        f"{named.name} as {hosts[loose[named]]['host']}" for named in sorted(loose)[:SHOWN_MATCHES]
    )
    inventory.note(
        f"vInfo and vHost name {len(loose):,} hosts differently. They were matched by the rest "
        f"of the name, such as {examples}. Check that this is right."
    )


def _cordon_possible_hosts(
    inventory: Inventory, hosts: list[Row], lost_vms: list[Row], *, matched: Collection[int]
) -> None:
    """A host that seems empty, and does not say that it is, may hold the VMs without a host."""
    cordoned = []
    for index, (machine, host) in enumerate(zip(inventory.machines, hosts, strict=True)):
        if index in matched or host["vms"] == "0" or not machine.is_open:
            continue
        if any(host.agrees_with(vm, "server", "cluster") for vm in lost_vms):
            machine.availability = "cordoned"
            cordoned.append(machine.name)
    if cordoned:
        inventory.note(f"Cordoned, as those VMs may really be there: {', '.join(cordoned)}.")
