"""From the rows of RVTools to a fleet."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable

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
from machreassign.formats.exports.vmware.hosts import match_hosts
from machreassign.formats.exports.vmware.sheets import Row, read_rows
from machreassign.model.arguments import PathLike

MIB = 1 << 20


def read(contents: Iterable[tuple[PathLike, bytearray]]) -> Fleet:
    rows = read_rows(contents)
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
    homes = match_hosts(fleet, hosts, guests)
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
