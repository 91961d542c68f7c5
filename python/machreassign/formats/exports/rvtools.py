"""VMware: the sheets vInfo and vHost of RVTools, from workbooks or CSV files."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from machreassign.errors import InputError
from machreassign.formats.encoding import WORKBOOKS, decoded
from machreassign.formats.exports.fleet import (
    NOWHERE,
    UNLISTED,
    Apart,
    Fleet,
    Machine,
    Workload,
    hold,
    migration_cost,
    unique,
)
from machreassign.formats.sheet import Sheet, column_key
from machreassign.formats.tables.cells import YES
from machreassign.formats.workbook import Workbook
from machreassign.model.arguments import PathLike

MIB = 1 << 20
COLUMNS = {
    "name": ("vm", "vmname", "name"),
    "host": ("host", "hostname"),
    "power": ("powerstate",),
    "template": ("template",),
    "placeholder": ("srmplaceholder",),
    "cpus": ("cpus",),
    "cores": ("cores", "numcpucores", "numcores"),
    "memory": ("memory", "memorysize", "memorymib", "memorymb"),
    "threading": ("htactive",),
    "maintenance": ("inmaintenancemode", "maintenancemode"),
    "quarantine": ("inquarantinemode",),
    "vms": ("vms", "numvms"),
    "connection": ("connectionstate",),
    "tolerance": ("ftstate",),
    "passthrough": ("fixedpassthruhotplug",),
    "rule_kinds": ("clusterrules", "clusterrule"),
    "rule_names": ("clusterrulenames", "clusterrulename"),
    "id": ("vmid", "objectid"),
    "server": ("visdkserver",),
    "datacenter": ("datacenter",),
    "cluster": ("cluster",),
}
"""Each with its headers, in lower case, without signs and without a leading vInfo or vHost."""
REQUIRED = {
    "vinfo": ("name", "power", "cpus", "memory", "host"),
    "vhost": ("host", "cores", "memory"),
}
KEY_HEADERS = {
    "vinfo": ("powerstate", "vinfopowerstate"),
    "vhost": ("# cores", "#_cores", "vhostname"),
}


class Cluster(NamedTuple):
    server: str
    datacenter: str
    name: str


@dataclass(frozen=True)
class Row:
    where: str
    cells: dict[str, str]

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")

    @property
    def cluster(self) -> Cluster:
        return Cluster(self["server"].lower(), self["datacenter"], self["cluster"])

    def flag(self, column: str) -> bool:
        return self[column].lower() in YES

    def count(self, column: str) -> int:
        """Counts are whole, so a mark before three digits groups thousands."""
        cell = re.sub(r"[.,]0{1,2}$", "", self[column] or "0")
        if re.fullmatch(r"[0-9][.,]?[0-9]*[eE]\+?0?[0-9]", cell):
            cell = f"{float(cell.replace(',', '.')):.15g}"
        if not re.fullmatch(r"[0-9]{1,12}|[0-9]{1,3}([.,' \u2019\xa0\u202f][0-9]{3}){1,3}", cell):
            raise InputError(f"{self.where}, column {column}: expected a whole number")
        return int(re.sub("[^0-9]", "", cell))


def is_sheet(content: bytes | bytearray) -> bool:
    head = content[:8000].replace(b"\0", b"").lower()
    return not head.lstrip(b"\xef\xbb\xbf\xff\xfe \r\n").startswith((b"{", b"[")) and any(
        key.encode() in head for keys in KEY_HEADERS.values() for key in keys
    )


def read(contents: Iterable[tuple[PathLike, bytearray]]) -> Fleet:
    rows: dict[str, list[Row]] = {"vinfo": [], "vhost": []}
    for path, content in contents:
        for name, sheet in _sheets(path, content):
            rows[name] += _rows(name, sheet)
    if not all(rows.values()):
        raise InputError(
            f"{path}: expected rows in vInfo and vHost; found none in "
            f"{'vHost' if rows['vinfo'] else 'vInfo'}. "
            "Export all sheets: RVTools.exe -s SERVER -c ExportAll2xlsx"
        )
    hosts = list(
        {(it["server"].lower(), it["host"]): it for it in rows["vhost"] if it["host"]}.values()
    )
    fleet = Fleet("rvtools", "vmware", _machines(hosts))
    guests = [it for it in rows["vinfo"] if _is_running(fleet, it)]
    guests = list(
        {
            (it["server"], it["id"], it["name"]) if it["id"] else at: it
            for at, it in enumerate(guests)
        }.values()
    )
    homes = _match_hosts(fleet, hosts, guests)
    clusters = [it.cluster for it in hosts]
    for guest, home in zip(guests, homes, strict=True):
        if home != NOWHERE and "cluster" not in hosts[home].cells:
            clusters[home] = guest.cluster
    pools = {
        cluster: fleet.where(it == cluster for it in clusters)
        for cluster in dict.fromkeys(clusters)
        if cluster.name
    }
    fleet.pool_names = {machines: cluster.name for cluster, machines in pools.items()}
    _add_workloads(fleet, hosts, guests, homes, [pools.get(it, 0) for it in clusters])
    _rules(fleet, guests)
    return fleet


def _sheets(path: PathLike, content: bytearray) -> Iterator[tuple[str, Sheet]]:
    """Columns go by many names, so each that shows the kind of sheet is tried."""
    book = Workbook(path, content) if content.startswith(WORKBOOKS) else None
    text = "" if book else decoded(path, content)
    for name, keys in KEY_HEADERS.items():
        cells = book.rows(name) if book and name in book else []
        for key in keys:
            try:
                required = [column_key(key)]
                sheet = (
                    Sheet.of_rows(f"{path}, sheet {name}", cells, required)
                    if book
                    else Sheet.parse(path, text, required)
                )
            except InputError as error:
                if "expected a header" not in str(error):
                    raise
            else:
                # Other sheets have some of these columns too.
                if book or "_tab" not in str(path) or name in str(path).lower():
                    yield name, sheet
                break


def _rows(name: str, sheet: Sheet) -> Iterator[Row]:
    keys = [re.sub("[^a-z]", "", header.lower()) for header in sheet.headers]
    keys = ["host" if key == "vhostname" else re.sub("^(vinfo|vhost)", "", key) for key in keys]
    places = {
        column: keys.index(key)
        for column, known in COLUMNS.items()
        for key in reversed(known)
        if key in keys
    }
    for column in REQUIRED[name]:
        if column not in places:
            raise InputError(
                f"{sheet.path}, row {sheet.header_row}: expected a column for {column}; found none"
            )
    for number, cells in zip(sheet.row_numbers, sheet.rows, strict=True):
        yield Row(
            f"{sheet.path}, row {number}", {column: cells[at] for column, at in places.items()}
        )


def _machines(hosts: list[Row]) -> list[Machine]:
    counts, taken = Counter(it["host"] for it in hosts), set[str]()
    return [
        Machine(
            unique(it["host"] + f" ({it['server']})" * (counts[it["host"]] > 1), taken),
            {"cpu": 1000 * it.count("cores"), "memory": MIB * it.count("memory")},
            "drain" if it.flag("maintenance") else "cordoned" if it.flag("quarantine") else "open",
            {"host": it["host"], "server": it["server"]},
        )
        for it in hosts
    ]


def _is_running(fleet: Fleet, guest: Row) -> bool:
    reasons = {
        "templates": guest.flag("template"),
        "SRM placeholders": guest.flag("placeholder"),
        "not powered on": guest["power"].lower().replace(" ", "") != "poweredon",
    }
    reason = next((reason for reason, applies in reasons.items() if applies), None)
    fleet.left_out.update([reason] if reason else [])
    return reason is None


def _match_hosts(fleet: Fleet, hosts: list[Row], guests: list[Row]) -> list[int]:
    """A name may differ by case, domain or a prefix if only one host of its cluster fits."""

    def short(name: str) -> str:
        return name.lower() if re.fullmatch(r"[0-9.]+", name) else name.lower().partition(".")[0]

    def agrees(host: Row, guest: Row, *columns: str) -> bool:
        return all(
            host[it].lower() == guest[it].lower() or not host[it] or not guest[it] for it in columns
        )

    named = {(it.cluster, it["host"]): it for it in guests if it["host"]}
    by_name = defaultdict(list)
    for at, host in enumerate(hosts):
        by_name[host["host"]].append(at)
    found = {
        key: [at for at in by_name[key[1]] if agrees(hosts[at], it, "server")]
        for key, it in named.items()
    }
    exact = {at for matches in found.values() for at in matches}
    loose = {}
    for key in (key for key, matches in found.items() if not matches):
        name = short(key[1])
        spare = {
            at: short(it["host"])
            for at, it in enumerate(hosts)
            if agrees(it, named[key], "server", "cluster")
        }
        loose[key] = [at for at, it in spare.items() if it == name] or [
            at
            for at, it in spare.items()
            if at not in exact
            and not (it[0] + name[:1]).isdigit()
            and (name.endswith(it) or it.endswith(name))
        ]
    claims = Counter(at for matches in loose.values() for at in matches)
    loose = {
        key: matches for key, matches in loose.items() if len(matches) == 1 == claims[matches[0]]
    }
    home = {key: matches[0] for key, matches in (found | loose).items() if len(matches) == 1}
    if loose:
        pairs = ", ".join(f"{key[1]} as {hosts[home[key]]['host']}" for key in sorted(loose)[:3])
        fleet.notes.append(
            f"vInfo and vHost name {len(loose):,} hosts differently. They were matched by the rest "
            "of the name, "
            f"such as {pairs}. Check that this is right."
        )
    if unlisted := sorted(set(named) - set(home)):
        fleet.notes.append(
            f"VMs run on hosts that vHost does not list: {', '.join(key[1] for key in unlisted)}."
        )
        doubtful = [
            machine
            for at, (machine, host) in enumerate(zip(fleet.machines, hosts, strict=True))
            if at not in home.values()
            and host["vms"] != "0"
            and machine.availability == "open"
            and any(agrees(host, named[key], "server", "cluster") for key in unlisted)
        ]
        for machine in doubtful:
            machine.availability = "cordoned"
        if doubtful:
            fleet.notes.append(
                "Cordoned, as those VMs may really be there: "
                f"{', '.join(it.name for it in doubtful)}."
            )
    return [home.get((it.cluster, it["host"]), NOWHERE) for it in guests]


def _add_workloads(
    fleet: Fleet, hosts: list[Row], guests: list[Row], homes: list[int], pools: list[int]
) -> None:
    counts, taken = Counter(it["name"] for it in guests), set[str]()
    # A host that does not say whether it has hyperthreading is taken not to.
    sizes = [(it.count("cores") * (1 + it.flag("threading")), it.count("memory")) for it in hosts]
    large_enough: dict[tuple[int, int], int] = {}
    for guest, home in zip(guests, homes, strict=True):
        size = cpus, memory = guest.count("cpus"), guest.count("memory")
        name = guest["name"] or "VM"
        name += f" ({guest['id'] or guest['cluster'] or guest['host']})" * (counts[name] > 1)
        workload = Workload(
            unique(name, taken),
            home,
            {"cpu": 1000 * cpus, "memory": MIB * memory},
            guest["id"],
            vm=guest["name"],
        )
        workload.move_cost = migration_cost(MIB * memory)
        fleet.workloads.append(workload)
        if home == NOWHERE:
            workload.held = UNLISTED if guest["host"] else "without a host"
            continue
        if size not in large_enough:
            large_enough[size] = fleet.where(cpus <= it[0] and memory <= it[1] for it in sizes)
        workload.allowed = pools[home] & large_enough[size] | 1 << home
        workload.is_daemon = guest["name"].startswith(("vCLS-", "vCLS ("))
        for reason, applies in {
            "on a host outside any cluster": not pools[home],
            "not connected": guest["connection"].lower() not in ("", "connected"),
            "under fault tolerance": guest["tolerance"].lower()
            not in ("", "notconfigured", "disabled"),
            "with a passthrough device": guest.flag("passthrough"),
            "of unknown size": not (cpus and memory),
        }.items():
            hold([workload] if applies else [], reason)


def _rules(fleet: Fleet, guests: list[Row]) -> None:
    if guests and not any("rule_kinds" in it.cells for it in guests):
        fleet.notes.append("vInfo has no column for cluster rules, so no DRS rule is known.")
    members = defaultdict(list)
    for guest, workload in zip(guests, fleet.workloads, strict=True):
        kinds, names = (
            [it.strip() for it in guest[column].split(",") if it.strip()]
            for column in ("rule_kinds", "rule_names")
        )
        if len(kinds) == 1 and names:
            names = [guest["rule_names"]]
        if len(kinds) != len(names):
            hold([workload], "under DRS rules that cannot be told apart")
        for kind, name in dict.fromkeys(zip(kinds, names, strict=False)):
            members[guest.cluster, re.sub("[^a-z]", "", kind.lower()), name].append(workload)
    for (_, kind, name), bound in members.items():
        if kind == "antiaffinity":
            fleet.apart.append(Apart(name, bound))
        elif kind == "affinity":
            fleet.together.append(bound)
        else:
            hold(bound, "under a DRS rule whose hosts the export does not list")
