"""What a guest needs of a node: its CPU, version, bridges and devices."""

import re
from dataclasses import dataclass

from machreassign.fleet.platforms.inventory import NOWHERE, Inventory
from machreassign.fleet.platforms.proxmox.guests import Guest
from machreassign.fleet.platforms.proxmox.rows import Row, Rows, number, part, text

INSTRUCTIONS = re.compile(
    r"(sse|ssse|avx|amx|bmi|sha|xsave|fma|aes|vaes|pclmul|vpclmul|gfni|rdrand|rdseed|rdpid|adx|f16c"
    r"|movbe|movdir|popcnt|abm|clwb|clflushopt|fsgsbase|erms|fsrm|hle|rtm|pku|smap|smep|pcid|invpcid).*"
)
"""The CPU flags that a guest can see and use. Linux lists many that concern only the host."""
LEVELS = {"x86-64-v2-AES": {"aes"}, "x86-64-v3": {"avx2"}, "x86-64-v4": {"avx512f"}}
GENERIC = ("", "kvm64", "qemu64", "kvm32", "qemu32", "x86-64-v2", *LEVELS)


@dataclass(frozen=True)
class Node:
    architecture: str
    threads: float
    vendor: str
    flags: frozenset[str]
    version: tuple[int, ...]
    bridges: frozenset[str] | None

    @classmethod
    def of(cls, row: Row, more: Row) -> "Node":
        cpu, bridges = part(more, "cpuinfo"), more.get("bridges")
        vendor = re.search("intel|amd", f"{text(cpu, 'vendor')} {text(cpu, 'model')}".lower())
        version = re.search(r"([0-9]{1,4})\.([0-9]{1,4})", text(more, "pveversion"))
        return cls(
            text(row, "host-arch") or "x86_64",
            number(row, "maxcpu"),
            vendor[0] if vendor else "",
            frozenset(filter(INSTRUCTIONS.fullmatch, text(cpu, "flags").split())),
            tuple(map(int, version.groups())) if version else (),
            frozenset(map(str, bridges)) if isinstance(bridges, list) else None,
        )


def apply(inventory: Inventory, rows: Rows, listed: list[Row], guests: list[Guest]) -> None:
    nodes = [Node.of(it, part(rows.nodes, text(it, "node"))) for it in listed]
    for guest in (it for it in guests if it.workload.machine != NOWHERE):
        workload, home, bridges = guest.workload, nodes[guest.workload.machine], guest.bridges()
        refused = part(guest.check, "not_allowed_nodes")
        inventory.hold([workload] * guest.has_device(), "device")
        for reason, flags in {
            "cpu": (_offers_cpu(it, home, guest) for it in nodes),
            "version": (not it.version or it.version >= home.version for it in nodes),
            "bridge": (
                it.bridges is None or bridges & (home.bridges or bridges) <= it.bridges
                for it in nodes
            ),
            "device": (
                not part(refused, it.name).get("unavailable-resources") for it in inventory.machines
            ),
        }.items():
            inventory.confine(workload, inventory.where(flags), reason)


def _offers_cpu(node: Node, home: Node, guest: Guest) -> bool:
    """A running VM stops if it lands on a CPU that lacks what it has seen."""
    if node.architecture != home.architecture or guest.is_container:
        return node.architecture == home.architecture
    options = guest.options("cpu")
    model = options.get("") or options.get("cputype", "")
    needed = LEVELS.get(model, set()) if model in GENERIC else home.flags
    cpus = (number(guest.config, "sockets") or 1) * (number(guest.config, "cores") or 1)
    is_alike = not node.vendor or not home.vendor or node.vendor == home.vendor
    return is_alike and cpus <= node.threads and (not node.flags or needed <= node.flags)
