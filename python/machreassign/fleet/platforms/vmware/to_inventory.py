"""From the rows of RVTools to an inventory."""

import re
from collections import Counter, defaultdict
from functools import reduce
from operator import or_

from machreassign.fleet.facts import MachineFacts
from machreassign.fleet.platforms.export_files import Export
from machreassign.fleet.platforms.inventory import (
    EVERYWHERE,
    NOWHERE,
    Inventory,
    Machine,
    Rule,
    Workload,
    unique,
)
from machreassign.fleet.platforms.virtual import keep_together, migration_cost
from machreassign.fleet.platforms.vmware import compatibility
from machreassign.fleet.platforms.vmware import measurements as use
from machreassign.fleet.platforms.vmware.connections import Attachments
from machreassign.fleet.platforms.vmware.host_matching import match_hosts
from machreassign.fleet.platforms.vmware.sheets import Cluster, Row, Sheets, read_sheets
from machreassign.model.words import a_few

MIB = 1 << 20
POWER = {
    "poweredon": True,
    "on": True,
    "poweredoff": False,
    "off": False,
    "suspended": False,
    "": False,
}


def read(export: Export, inventory: Inventory) -> None:
    sheets = read_sheets(export)
    hosts = list({(it["server"].lower(), it["host"]): it for it in sheets["vhost"]}.values())
    inventory.machines = _machines(hosts)
    guests = [it for it in sheets["vinfo"] if _is_running(inventory, it)]
    guests = list(
        {
            (it["server"], it["id"], it["name"]) if it["id"] else at: it
            for at, it in enumerate(guests)
        }.values()
    )
    homes = match_hosts(inventory, hosts, guests)
    clusters = [it.cluster for it in hosts]
    for guest, home in zip(guests, homes, strict=True):
        if home != NOWHERE and "cluster" not in hosts[home].cells:
            clusters[home] = guest.cluster
    pools = {
        cluster: inventory.where(it == cluster for it in clusters)
        for cluster in dict.fromkeys(clusters)
        if cluster.name
    }
    inventory.pool_names = {machines: cluster.name for cluster, machines in pools.items()}
    _add_workloads(inventory, hosts, guests, homes, [pools.get(it, 0) for it in clusters])
    rows = dict(zip(inventory.workloads, guests, strict=True))
    for workload in (it for it in rows if it.machine == NOWHERE):
        workload.allowed = _hosts_of(rows[workload].cluster, pools)
    compatibility.apply(inventory, hosts, rows)
    use.apply(inventory, sheets, hosts, rows)
    unchecked = Attachments(inventory, sheets, hosts, rows).apply()
    _rules(inventory, guests)
    _note(inventory, sheets, hosts, unchecked)


def _hosts_of(cluster: Cluster, pools: dict[Cluster, int]) -> int:
    """A VM whose host is not listed still belongs to its cluster. Either sheet may lack a part of
    the cluster's name."""
    found = (
        hosts
        for other, hosts in pools.items()
        if other.name == cluster.name
        and all(a == b or not a or not b for a, b in zip(cluster, other, strict=True))
    )
    return reduce(or_, found, 0) or EVERYWHERE


def _machines(hosts: list[Row]) -> list[Machine]:
    counts, taken = Counter(it["host"] for it in hosts), set[str]()
    return [
        Machine(
            unique(it["host"] + f" ({it['server']})" * (counts[it["host"]] > 1), taken),
            {"cpu": 1000 * it.count("cores"), "memory": MIB * it.count("memory")},
            "evacuate"
            if it.flag("maintenance")
            else "cordoned"
            if it.flag("quarantine")
            else "open",
            MachineFacts(host=it["host"], server=it["server"]),
        )
        for it in hosts
    ]


def _is_running(inventory: Inventory, guest: Row) -> bool:
    if (is_on := POWER.get(guest["power"].lower().replace(" ", ""))) is None:
        guest.refuse("power", "poweredOn, poweredOff or suspended")
    reasons = {
        "templates": guest.flag("template"),
        "SRM placeholders": guest.flag("placeholder"),
        "not powered on": not is_on,
    }
    if reason := next(filter(reasons.get, reasons), None):
        inventory.left_out[reason] += 1
    return reason is None


def _add_workloads(
    inventory: Inventory, hosts: list[Row], guests: list[Row], homes: list[int], pools: list[int]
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
        inventory.workloads.append(workload)
        if home == NOWHERE:
            inventory.hold([workload], "unlisted" if guest["host"] else "no-host")
            continue
        if size not in large_enough:
            large_enough[size] = inventory.where(cpus <= it[0] and memory <= it[1] for it in sizes)
        workload.allowed = pools[home] & large_enough[size] | 1 << home
        workload.is_daemon = guest["name"].startswith(("vCLS-", "vCLS ("))
        reason = inventory.first_reason(
            {
                "no-cluster": not pools[home],
                "disconnected": guest["connection"].lower() not in ("", "connected"),
                "fault-tolerance": guest["tolerance"].lower()
                not in ("", "notconfigured", "disabled"),
                "passthrough": guest.flag("passthrough"),
                "no-size": not (cpus and memory),
            }
        )
        workload.held = "" if workload.is_daemon else reason


def _rules(inventory: Inventory, guests: list[Row]) -> None:
    members = defaultdict(list)
    for guest, workload in zip(guests, inventory.workloads, strict=True):
        if not (guest["rule_kinds"] or guest["rule_names"]):
            continue
        kinds, names = (
            [it.strip() for it in guest[column].split(",") if it.strip()]
            for column in ("rule_kinds", "rule_names")
        )
        if len(kinds) == 1 and names:
            names = [guest["rule_names"]]
        if len(kinds) != len(names):
            inventory.hold([workload], "unclear-rules")
        for kind, name in dict.fromkeys(zip(kinds, names, strict=False)):
            members[guest.cluster, re.sub("[^a-z]", "", kind.lower()), name].append(workload)
    is_open = inventory.where(it.availability == "open" for it in inventory.machines)
    for (_, kind, name), bound in members.items():
        if kind == "antiaffinity":
            # A rule that is broken today, or cannot be met, is one that vCenter does not insist on.
            holds = len({it.machine for it in bound}) == len(bound)
            fits = (reduce(or_, (it.allowed for it in bound)) & is_open).bit_count() >= len(bound)
            inventory.add(Rule(name, "at_most", bound, 1, enforced=holds and fits))
        elif kind != "affinity":
            inventory.hold(bound, "unknown-rule")
    keep_together(
        inventory, ((name, it) for (_, kind, name), it in members.items() if kind == "affinity")
    )


def _note(inventory: Inventory, sheets: Sheets, hosts: list[Row], unchecked: list[str]) -> None:
    listed = Counter(it.machine for it in inventory.workloads)
    lacking = {
        it.name: row.count("vms") - listed[at]
        for at, (it, row) in enumerate(zip(inventory.machines, hosts, strict=True))
    }
    if lacking := {name: count for name, count in lacking.items() if count > 0}:
        inventory.note(
            f"vHost counts {sum(lacking.values()):,} more VMs than vInfo has running on "
            f"{a_few(lacking)}. "
            "If rows were removed or filtered, those hosts are fuller than they look."
        )
    unchecked += ["DRS rules"] * all("rule_kinds" not in it.cells for it in sheets["vinfo"])
    unchecked += ["CPU compatibility"] * any(
        not it["cpu_model"] and not it["max_evc"] for it in hosts
    )
    remedy = "The script asks vCenter before it moves."
    if unchecked:
        remedy = (
            "To supply all but the last three, export every sheet: RVTools.exe -s SERVER -c "
            f"ExportAll2xlsx. {remedy}"
        )
    inventory.not_checked(
        [*unchecked, "passthrough devices", "VM-Host rules", "failover hosts"], remedy
    )
    clusters = sheets.get("vcluster", [])
    if automatic := [
        it["name"]
        for it in clusters
        if it.flag("drs") and it["drs_mode"].lower() in ("", "fullyautomated")
    ]:
        inventory.note(
            f"DRS is automatic in {a_few(automatic)}, and may undo the moves. Set it to manual "
            "first."
        )
