"""Proxmox VE: `/cluster/resources`, with the HA rules, groups and resources if they are given."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from machreassign.errors import InputError
from machreassign.formats.exports.fleet import (
    NOWHERE,
    UNLISTED,
    Apart,
    Fleet,
    Machine,
    Workload,
    hold,
    migration_cost,
)
from machreassign.formats.sheet import cell_text
from machreassign.model.arguments import PathLike

COMMAND = "pvesh get /cluster/resources --output-format json"
TYPES = ("node", "qemu", "lxc", "storage", "pool", "sdn", "network")
RESTART_COST = 5
"""A container cannot move live, so its move costs this many times more."""
SETTLED_HA = ("", "started", "ignored")

Row = dict[str, Any]


def is_document(document: Any) -> bool:
    rows = _rows(document)
    return (
        not rows
        if isinstance(document, list) and not document
        else any(it.get("type") in TYPES or {"rule", "sid", "group"} & set(it) for it in rows)
    )


def read(where: str, documents: Iterable[tuple[PathLike, Any]]) -> Fleet:
    rows = [row for _, document in documents for row in _rows(document)]
    nodes = {_text(it, "node"): it for it in rows if it.get("type") == "node"}
    guests = {_vmid(it): it for it in rows if it.get("type") in ("qemu", "lxc")}
    if not nodes or not guests:
        raise InputError(
            f"{where}: expected nodes and guests; found no {'guest' if nodes else 'node'}. Run: "
            f"{COMMAND}"
        )
    if not any(_number(node, "maxmem") for node in nodes.values()):
        raise InputError(
            f"{where}: no node has its sizes, which takes the Sys.Audit privilege. Run as root: "
            f"{COMMAND}"
        )
    fleet = Fleet("proxmox", "proxmox", [_machine(name, nodes[name]) for name in sorted(nodes)])
    index_of = {machine.name: index for index, machine in enumerate(fleet.machines)}
    by_id = {}
    for vmid, guest in sorted(guests.items(), key=lambda it: (len(it[0]), it[0])):
        if workload := _workload(fleet, vmid, guest, index_of.get(_text(guest, "node"), NOWHERE)):
            by_id[vmid] = workload
    fleet.workloads = list(by_id.values())
    if unlisted := sorted({_text(guests[it], "node") for it in by_id} - set(nodes)):
        fleet.notes.append(f"Guests run on nodes that are not listed: {', '.join(unlisted)}.")
    _storage(fleet, [it for it in rows if it.get("type") == "storage"])
    _tags(fleet, {by_id[it]: _text(guests[it], "tags") for it in by_id})
    _ha(fleet, rows, by_id)
    if any(guests[it].get("hastate") for it in by_id) and not any(
        {"rule", "sid"} & set(it) for it in rows
    ):
        fleet.notes.append(
            "Some guests are under HA. If it has rules, give the export of /cluster/ha/rules too."
        )
    if containers := sum(it.id.startswith("lxc") and not it.held for it in fleet.workloads):
        fleet.notes.append(
            f"Containers restart when they move, so their moves cost more: {containers:,}."
        )
    return fleet


def _rows(document: Any) -> list[Row]:
    rows = document.get("data") if isinstance(document, dict) else document
    return [it for it in rows if isinstance(it, dict)] if isinstance(rows, list) else []


def _text(row: Row, key: str) -> str:
    return cell_text(row.get(key))


def _vmid(guest: Row) -> str:
    return _text(guest, "vmid") or _text(guest, "id").rpartition("/")[2]


def _number(row: Row, key: str) -> float:
    try:
        if 0 <= (number := float(row.get(key) or 0)) < 2**62:
            return number
    except (TypeError, ValueError):
        pass
    raise InputError(f"{_text(row, 'id')}, {key}: expected a number, zero or more")


def _machine(name: str, node: Row) -> Machine:
    capacity = {"cpu": int(1000 * _number(node, "maxcpu")), "memory": int(_number(node, "maxmem"))}
    if (status := _text(node, "status")) == "offline":
        return Machine(name, capacity, "down")
    if status == "unknown" or not all(capacity.values()):
        return Machine(name, capacity, "cordoned")
    return Machine(name, capacity, "drain" if node.get("hastate") == "maintenance" else "open")


def _workload(fleet: Fleet, vmid: str, guest: Row, machine: int) -> Workload | None:
    host = None if machine == NOWHERE else fleet.machines[machine]
    status, memory, cores = (
        _text(guest, "status"),
        int(_number(guest, "maxmem")),
        _number(guest, "maxcpu"),
    )
    is_recovered = (
        host
        and host.availability == "down"
        and _text(guest, "hastate") in ("started", "fence", "recovery")
        and memory
    )
    if _number(guest, "template"):
        fleet.left_out["templates"] += 1
        return None
    if status not in ("running", "paused") and not is_recovered:
        fleet.left_out["of unknown status" if status == "unknown" else "not running"] += 1
        return None
    is_container = guest["type"] == "lxc"
    if is_container and host and 1000 * cores == host.capacity["cpu"]:
        # A container with no limit reports its host's cores.
        cores = max(1, math.ceil(cores * _number(guest, "cpu")))
    demand = {"cpu": math.ceil(1000 * cores), "memory": memory}
    workload = Workload(
        f"{_text(guest, 'name') or 'guest'} ({vmid})", machine, demand, f"{guest['type']}/{vmid}"
    )
    workload.move_cost = migration_cost(memory) * (RESTART_COST if is_container else 1)
    workload.allowed = fleet.where(
        it is host or all(it.capacity[name] >= demand[name] for name in demand)
        for it in fleet.machines
    )
    reasons = {
        UNLISTED: host is None,
        "locked": guest.get("lock"),
        "paused": status == "paused",
        "in the middle of an HA action": _text(guest, "hastate") not in SETTLED_HA
        and not is_recovered,
        "on a node that does not answer": host
        and host.availability in ("cordoned", "down")
        and not is_recovered,
    }
    workload.held = next((reason for reason, applies in reasons.items() if applies), "")
    return workload


def _storage(fleet: Fleet, rows: list[Row]) -> None:
    """The export does not say where a guest's disks are, but a target needs storage in common."""
    offered = defaultdict(set)
    for row in rows:
        if row.get("status", "available") == "available" and re.search(
            "images|rootdir|^$", _text(row, "content")
        ):
            offered[_text(row, "node")].add(_text(row, "storage"))
    for workload in fleet.workloads:
        if workload.machine != NOWHERE and (own := offered[fleet.machines[workload.machine].name]):
            workload.allowed &= fleet.where(own & offered[it.name] for it in fleet.machines)
    if rows and not any(_number(row, "shared") for row in rows):
        fleet.notes.append("No storage is shared, so each move copies the guest's disks.")


def _tags(fleet: Fleet, tags: dict[Workload, str]) -> None:
    tagged = defaultdict(list)
    for workload, cell in tags.items():
        own = set(re.split("[;, ]", cell.lower()))
        for tag in sorted(own):
            tagged[tag].append(workload)
        if pins := {it.removeprefix("plb_pin_") for it in own if it.startswith("plb_pin_")}:
            _confine(workload, fleet.where(it.name.lower() in pins for it in fleet.machines))
    for tag, members in tagged.items():
        if tag.startswith("plb_ignore"):
            hold(members, "tagged plb_ignore")
        elif tag.startswith("plb_anti_affinity"):
            fleet.apart.append(Apart(tag, members))
        elif tag.startswith("plb_affinity"):
            fleet.together.append(members)


def _confine(workload: Workload, machines: int) -> None:
    workload.allowed &= machines
    if not machines:
        hold([workload], "bound to nodes that the export does not list")


def _ha(fleet: Fleet, rows: list[Row], by_id: dict[str, Workload]) -> None:
    def members(listed: str) -> list[Workload]:
        return [by_id[it] for it in dict.fromkeys(re.findall(r"[0-9]+", listed)) if it in by_id]

    resources = [it for it in rows if "sid" in it]
    groups = {_text(it, "group"): it for it in rows if "group" in it and "nodes" in it}
    staying = {
        it
        for row in resources
        if _text(row, "failback") in ("0", "False")
        for it in members(_text(row, "sid"))
    }
    for row in (it for it in resources if it.get("group")):
        for workload in members(_text(row, "sid")):
            if group := groups.get(_text(row, "group")):
                _prefer(
                    fleet,
                    workload,
                    group,
                    bool(_number(group, "restricted")),
                    not _number(group, "nofailback"),
                )
            else:
                hold([workload], "in an HA group that the export does not list")
    if groups and not resources:
        fleet.notes.append(
            "The HA groups have no members without the export of /cluster/ha/resources."
        )
    for rule in (it for it in rows if "rule" in it and not _number(it, "disable")):
        bound = members(_text(rule, "resources"))
        if rule.get("type") == "node-affinity" and rule.get("affinity") != "negative":
            for workload in bound:
                _prefer(
                    fleet, workload, rule, bool(_number(rule, "strict")), workload not in staying
                )
        elif rule.get("type") == "resource-affinity" and rule.get("affinity") == "negative":
            fleet.apart.append(Apart(_text(rule, "rule"), bound))
        elif rule.get("type") == "resource-affinity" and rule.get("affinity") == "positive":
            fleet.together.append(bound)
        else:
            hold(bound, "under an HA rule of an unknown kind")


def _prefer(fleet: Fleet, workload: Workload, rule: Row, is_strict: bool, fails_back: bool) -> None:
    """Failback would undo a move to any but the open nodes of the highest priority."""
    pairs = re.findall(r"([^,;:\s]+)(?::([0-9]{1,9}))?", _text(rule, "nodes"))
    priorities = {name: int(priority or 0) for name, priority in pairs}
    if is_strict:
        _confine(workload, fleet.where(it.name in priorities for it in fleet.machines))
    ranks = [
        priorities.get(it.name, -1) if it.availability == "open" else -1 for it in fleet.machines
    ]
    if fails_back and max(ranks) >= 0:
        workload.allowed &= fleet.where(
            rank == max(ranks) or at == workload.machine for at, rank in enumerate(ranks)
        )
