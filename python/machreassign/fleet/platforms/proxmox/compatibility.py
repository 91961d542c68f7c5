"""Whether a node can take over a running guest: its CPU, version, bridges and devices."""

from __future__ import annotations

import re
from dataclasses import dataclass

from machreassign.fleet.platforms.bit_sets import where
from machreassign.fleet.platforms.inventory import NOWHERE, Inventory
from machreassign.fleet.platforms.proxmox.guests import UNNAMED, Guest
from machreassign.fleet.platforms.proxmox.rows import Row, Rows, number, part, text

INSTRUCTIONS = re.compile(
    r"(sse|ssse|avx|amx|bmi|sha|xsave|fma|aes|vaes|pclmul|vpclmul|gfni|rdrand|rdseed|rdpid|adx|f16c"
    r"|movbe|movdir|popcnt|abm|clwb|clflushopt|fsgsbase|erms|fsrm|hle|rtm|pku|smap|smep|pcid|invpcid).*"
)
"""The CPU flags that a guest can see and use. Linux lists many that concern only the host."""
GENERIC_CPU_TYPES: dict[str, frozenset[str]] = {
    **dict.fromkeys(("", "kvm64", "qemu64", "kvm32", "qemu32", "x86-64-v2"), frozenset()),
    "x86-64-v2-AES": frozenset({"aes"}),
    "x86-64-v3": frozenset({"avx2"}),
    "x86-64-v4": frozenset({"avx512f"}),
}
"""Each with the flags that tell whether a node offers it. Any other type may use all the flags of
the node that the guest started on."""


@dataclass(frozen=True)
class NodeHardware:
    """What was not gathered is empty or None, and bars no guest."""

    name: str
    architecture: str
    threads: float
    vendor: str
    flags: frozenset[str]
    """Those that are `INSTRUCTIONS`."""
    all_flags: frozenset[str]
    version: tuple[int, ...]
    bridges: frozenset[str] | None

    @classmethod
    def of(cls, row: Row, gathered: Row) -> NodeHardware:
        cpu = part(gathered, "cpuinfo")
        vendor = re.search("intel|amd", f"{text(cpu, 'vendor')} {text(cpu, 'model')}".lower())
        version = re.search(r"([0-9]{1,4})\.([0-9]{1,4})", text(gathered, "pveversion"))
        bridges = gathered.get("bridges")
        return cls(
            name=text(row, "node"),
            architecture=text(row, "host-arch") or "x86_64",
            threads=number(row, "maxcpu"),
            vendor=vendor[0] if vendor else "",
            flags=frozenset(filter(INSTRUCTIONS.fullmatch, text(cpu, "flags").split())),
            all_flags=frozenset(text(cpu, "flags").split()),
            version=tuple(map(int, version.groups())) if version else (),
            bridges=frozenset(map(str, bridges)) if isinstance(bridges, list) else None,
        )


def confine_to_compatible_nodes(
    inventory: Inventory, rows: Rows, node_rows: list[Row], guests: list[Guest]
) -> None:
    nodes = [NodeHardware.of(row, part(rows.nodes, text(row, "node"))) for row in node_rows]
    for guest in guests:
        workload = guest.workload
        if workload.machine == NOWHERE:
            continue
        home = nodes[workload.machine]
        inventory.confine(workload, _with_cpu(nodes, home, guest), "cpu")
        inventory.confine(workload, _with_version(nodes, home), "version")
        inventory.confine(workload, _with_bridges(nodes, home, guest), "bridge")
        inventory.confine(workload, _with_devices(nodes, guest), "device")


def _with_cpu(nodes: list[NodeHardware], home: NodeHardware, guest: Guest) -> int:
    """A running VM stops if it lands on a CPU that lacks what it has seen."""
    same_architecture = where(node.architecture == home.architecture for node in nodes)
    if guest.is_container:
        return same_architecture
    options = guest.options("cpu")
    cpu_type = options.get(UNNAMED) or options.get("cputype", "")
    flags = GENERIC_CPU_TYPES.get(cpu_type, home.flags)
    flags |= _added_flags(options) & home.all_flags
    sockets = number(guest.config, "sockets") or number(guest.config, "smp") or 1
    threads = sockets * (number(guest.config, "cores") or 1)

    def suits(node: NodeHardware) -> bool:
        has_vendor = not node.vendor or not home.vendor or node.vendor == home.vendor
        has_flags = not node.flags or flags <= node.all_flags
        return has_vendor and has_flags and threads <= node.threads

    return same_architecture & where(map(suits, nodes))


def _added_flags(options: dict[str, str]) -> set[str]:
    """Those in `flags=+aes;-pcid` that have a plus, as Linux spells them."""
    flags = options.get("flags", "").split(";")
    return {flag[1:].replace("-", "_") for flag in flags if flag.startswith("+")}


def _with_version(nodes: list[NodeHardware], home: NodeHardware) -> int:
    return where(not node.version or node.version >= home.version for node in nodes)


def _with_bridges(nodes: list[NodeHardware], home: NodeHardware, guest: Guest) -> int:
    needed = guest.bridges()
    # A bridge that the guest's own node does not list is not one of a node's, so it bars none.
    if home.bridges:
        needed &= home.bridges
    return where(node.bridges is None or needed <= node.bridges for node in nodes)


def _with_devices(nodes: list[NodeHardware], guest: Guest) -> int:
    refused = guest.nodes_refused_for("unavailable-resources")
    return where(node.name not in refused for node in nodes)
