"""The nodes that Ceph needs for its data and its daemons, whether or not they run any guest."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator

from machreassign.fleet.facts import StorageDuty
from machreassign.fleet.platforms.bit_sets import members_of, where
from machreassign.fleet.platforms.inventory import Inventory
from machreassign.fleet.platforms.proxmox.rows import Row, Rows, listed, number, part, text
from machreassign.model.words import counted

CEPH_STORAGES = ("rbd", "cephfs")
FULLEST = 0.8
"""How full the disks may be after a rebuild. More frees more nodes, but Ceph fills its disks
unevenly, and warns when one reaches 85%."""
REBUILD_NODES = 1
"""So many nodes stay beyond what is needed, so that Ceph can mend itself after a failure."""
USUAL_COPIES = 3
"""A pool has so many unless its owner chose otherwise. We assume it where no pool is shown."""
STANDBY_DAEMONS = {"mgr": "manager", "mds": "metadata server"}
FLAT_TREE = ("", "root", "host", "osd")
"""The types in a CRUSH map that has no racks, rooms or sites."""
TIB = 1 << 40


def keep_ceph_nodes(inventory: Inventory, rows: Rows) -> None:
    """Only the gathering script sees Ceph's daemons. A plain export shows who uses Ceph."""
    servers = _nodes(inventory, [name for name in rows.nodes if part(rows.nodes, name).get("ceph")])
    for index in members_of(servers):
        inventory.machines[index].add_duty(StorageDuty.CEPH.value)
    if ceph := part(rows.gathered, "ceph"):
        _keep_for_data(inventory, ceph)
        _keep_for_daemons(inventory, ceph)
    elif servers:
        _keep_all(inventory, servers, "Ceph, whose disks and pools the export does not show")
    else:
        _keep_possible_servers(inventory, rows)


def _nodes(inventory: Inventory, names: Collection[str]) -> int:
    return where(machine.name in names for machine in inventory.machines)


def _running(inventory: Inventory, ceph: Row, daemon: str) -> int:
    names = ceph.get(daemon)
    return _nodes(inventory, names if isinstance(names, list) else [])


def _keep(inventory: Inventory, nodes: int, count: int, why: str, to_survive: int = 0) -> None:
    """Neither number is more than the nodes that there are."""
    most = nodes.bit_count()
    inventory.keep_at_least(nodes, min(count, most), why, min(to_survive, most))


def _keep_all(inventory: Inventory, nodes: int, why: str) -> None:
    _keep(inventory, nodes, nodes.bit_count(), why, to_survive=USUAL_COPIES)


def _keep_for_daemons(inventory: Inventory, ceph: Row) -> None:
    monitors = _running(inventory, ceph, "mon")
    majority = monitors.bit_count() // 2 + 1
    why = "a majority of Ceph's monitors, also after a failure"
    # One or two monitors survive no failure, so that number may be more than there are.
    needed = majority + 1
    inventory.keep_at_least(monitors, min(needed, monitors.bit_count()), why, to_survive=needed)
    for daemon, title in STANDBY_DAEMONS.items():
        why = f"Ceph's {title} and its standby"
        _keep(inventory, _running(inventory, ceph, daemon), 1 + REBUILD_NODES, why)


def _keep_for_data(inventory: Inventory, ceph: Row) -> None:
    """We do not see which pool uses which class of disks, so each class must suit them all."""
    items = list(_walk(part(ceph, "tree"), host=""))
    osds = [(host, item) for host, item in items if number(item, "total_space")]
    parts = int(max((number(pool, "size") for pool in listed(ceph, "pools")), default=0))
    holders = _running(inventory, ceph, "osd") | _nodes(inventory, {host for host, _ in osds})
    roots = sum(text(item, "type") == "root" for _, item in items)
    if not osds or not parts:
        _keep_all(inventory, holders, "Ceph, whose disks and pools the export does not show")
    elif roots > 1 or any(text(item, "type") not in FLAT_TREE for _, item in items):
        _keep_all(inventory, holders, "Ceph, whose CRUSH map has rules that we do not follow")
    else:
        by_class = defaultdict(list)
        for host, osd in osds:
            by_class[text(osd, "device_class")].append((host, osd))
        for device_class, alike in by_class.items():
            _keep_for_class(inventory, device_class, alike, parts)


def _walk(item: Row, host: str) -> Iterator[tuple[str, Row]]:
    """Each item of the CRUSH map, with the host that it is in."""
    if text(item, "type") == "host":
        host = text(item, "name")
    yield host, item
    for child in listed(item, "children"):
        yield from _walk(child, host)


def _keep_for_class(
    inventory: Inventory, device_class: str, osds: list[tuple[str, Row]], parts: int
) -> None:
    """`parts` is the number of copies, or of chunks, that a pool keeps on different nodes."""
    used = sum(number(osd, "bytes_used") for _, osd in osds)
    space = Counter[str]()
    for host, osd in osds:
        space[host] += int(number(osd, "total_space")) if osd.get("in", 1) else 0

    def enough_at(fullest: float) -> int:
        """No node takes more than one part of each object, however large it is."""
        takes = sorted(min(fullest * size * parts, used) for size in space.values())
        counts = range(parts, len(takes))
        return next((count for count in counts if sum(takes[:count]) >= used * parts), len(takes))

    disks = f"{device_class} disks" if device_class else "disks"
    why = (
        f"the {used / TIB:,.1f} TiB on Ceph's {disks}, with a pool size of {parts}, a fifth of "
        "the disks free and a rebuild after a failure"
    )
    count = enough_at(FULLEST) + REBUILD_NODES
    _keep(inventory, _nodes(inventory, space), count, why, to_survive=enough_at(1))


def _keep_possible_servers(inventory: Inventory, rows: Rows) -> None:
    storages = [row for row in rows.of_type("storage") if row.get("plugintype") in CEPH_STORAGES]
    clients = {text(row, "node") for row in storages}
    if not clients or all("ceph" in part(rows.nodes, name) for name in clients):
        return
    # A node may serve Ceph without having it as a storage.
    nodes = where("ceph" not in part(rows.nodes, node.name) for node in inventory.machines)
    for index in members_of(nodes & _nodes(inventory, clients)):
        inventory.machines[index].add_duty(StorageDuty.PERHAPS_CEPH.value)
    share = _share_in_use(storages)
    if share is None:
        _keep_all(inventory, nodes, "Ceph, which they may serve, and whose data is not shown")
        return
    filled = share * nodes.bit_count()
    # Ceph may as well run elsewhere, so only the data keeps nodes, and the copies are a caveat.
    count = min(math.ceil(filled / FULLEST) + REBUILD_NODES, nodes.bit_count())
    why = f"the data of Ceph, which is {share:.0%} full, and a rebuild after a failure"
    _keep(inventory, nodes, count, why, to_survive=max(math.ceil(filled), USUAL_COPIES))
    message = (
        "The export does not show which nodes serve Ceph. We assume like disks in all, and keep "
        f"{counted(count, 'node')} for the data. If they do serve it, three copies need three "
        "nodes, or four to rebuild, and most monitors must stay."
    )
    inventory.doubt(("free", "proved", "price"), message)


def _share_in_use(storages: list[Row]) -> float | None:
    """Each storage reports its own data, and the free space that they all draw on."""
    measured = {
        text(row, "storage"): row for row in storages if number(row, "maxdisk") and "disk" in row
    }
    if not measured:
        return None
    used = sum(number(row, "disk") for row in measured.values())
    free = min(max(number(row, "maxdisk") - number(row, "disk"), 0) for row in measured.values())
    return used / (used + free)
