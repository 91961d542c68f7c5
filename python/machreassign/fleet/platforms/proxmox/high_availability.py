"""HA's rules and groups, and the tags of ProxLB."""

import re
from collections import defaultdict
from collections.abc import Sequence

from machreassign.fleet.platforms.inventory import NOWHERE, Inventory, Rule, Workload
from machreassign.fleet.platforms.proxmox.guests import Guest
from machreassign.fleet.platforms.proxmox.rows import Row, Rows, number, text
from machreassign.fleet.platforms.virtual import bind, keep_together, merged

Affinities = list[tuple[str, Sequence[Workload]]]


def apply(
    inventory: Inventory, rows: Rows, guests: dict[str, Guest], homes: dict[str, int]
) -> None:
    """`homes` has the node of every guest, running or not."""
    availability = HighAvailability(
        inventory, rows, {it: guests[it].workload for it in guests}, homes
    )
    tagged = _tags(inventory, list(guests.values()))
    availability.apply_groups()
    availability.apply_rules()
    keep_together(inventory, availability.affinities + tagged)


def _tags(inventory: Inventory, guests: list[Guest]) -> Affinities:
    tagged = defaultdict(list)
    for guest in guests:
        own = set(re.split("[;, ]", text(guest.row, "tags").lower()))
        for tag in sorted(own):
            tagged[tag].append(guest.workload)
        inventory.hold(
            [guest.workload] * any(it.startswith("plb_ignore") for it in own), "ignore-tag"
        )
        if pins := {it.removeprefix("plb_pin_") for it in own if it.startswith("plb_pin_")}:
            _bind(
                inventory,
                "plb_pin",
                guest.workload,
                inventory.where(it.name.lower() in pins for it in inventory.machines),
            )
    for tag in (it for it in tagged if it.startswith("plb_anti_affinity")):
        inventory.add(Rule(tag, "at_most", tagged[tag], 1))
    return [(tag, tagged[tag]) for tag in tagged if tag.startswith("plb_affinity")]


def _bind(inventory: Inventory, name: str, workload: Workload, machines: int) -> None:
    if machines:
        bind(inventory, name, workload, machines)
    else:
        inventory.hold([workload], "unknown-nodes")


class HighAvailability:
    def __init__(
        self, inventory: Inventory, rows: Rows, running: dict[str, Workload], homes: dict[str, int]
    ) -> None:
        self._inventory, self._rows, self._homes = inventory, rows, homes
        # HA drops a rule that has errors.
        self._rules = [
            it for it in rows.having("rule") if not number(it, "disable") and not it.get("errors")
        ]
        positive = [it for it in self._rules if _kind(it) == ("resource-affinity", "positive")]
        self.affinities: Affinities = []
        self._carriers = dict(running)
        """The running guest that each guest moves with. HA takes a stopped partner along."""
        for name, ids in merged((text(it, "rule"), _ids(it, "resources")) for it in positive):
            if members := [running[it] for it in ids if it in running]:
                self.affinities.append((name, members))
                self._carriers = dict.fromkeys(ids, members[0]) | self._carriers

    def apply_groups(self) -> None:
        groups = {text(it, "group"): it for it in self._rows.having("group", "nodes")}
        resources = self._rows.having("sid")
        for row in (it for it in resources if it.get("group")):
            for workload in self._members(row, "sid"):
                if group := groups.get(text(row, "group")):
                    self._prefer(
                        text(row, "group"),
                        workload,
                        group,
                        fails_back=not number(group, "nofailback"),
                    )
                else:
                    self._inventory.hold([workload], "unknown-group")
        if groups and not resources:
            self._inventory.note(
                "The HA groups have no members without the export of /cluster/ha/resources."
            )

    def apply_rules(self) -> None:
        staying = {
            it
            for row in self._rows.having("sid")
            if text(row, "failback") in ("0", "False")
            for it in self._members(row, "sid")
        }
        for rule in self._rules:
            name, members = text(rule, "rule"), self._members(rule, "resources")
            if _kind(rule)[0] == "node-affinity":
                for workload in members:
                    self._prefer(name, workload, rule, fails_back=workload not in staying)
            elif _kind(rule) == ("resource-affinity", "negative"):
                # HA also refuses the node of a partner that is stopped.
                stopped = {
                    self._homes.get(it, NOWHERE)
                    for it in _ids(rule, "resources")
                    if it not in self._carriers
                }
                for workload in members:
                    workload.allowed &= ~sum(1 << it for it in stopped - {NOWHERE})
                self._inventory.add(Rule(name, "at_most", members, 1, enforced=True))
            elif _kind(rule) != ("resource-affinity", "positive"):
                self._inventory.hold(members, "unknown-rule")

    def _members(self, row: Row, key: str) -> list[Workload]:
        return list(
            dict.fromkeys(self._carriers[it] for it in _ids(row, key) if it in self._carriers)
        )

    def _prefer(self, name: str, workload: Workload, rule: Row, *, fails_back: bool) -> None:
        """Failback would undo a move to any but the best nodes that are left."""
        inventory = self._inventory
        pairs = re.findall(r"([^,;:\s]+)(?::([0-9]{1,9}))?", text(rule, "nodes"))
        priorities = {node: int(priority or 0) for node, priority in pairs}
        ranks = [priorities.get(it.name, -1) for it in inventory.machines]
        if rule.get("affinity") == "negative":
            ranks = [-1 if it >= 0 else 0 for it in ranks]
        if is_strict := number(rule, "strict") or number(rule, "restricted"):
            _bind(inventory, name, workload, inventory.where(it >= 0 for it in ranks))
        usable = {
            rank
            for rank, it in zip(ranks, inventory.machines, strict=True)
            if it.availability == "open"
        }
        for rank in sorted(usable - {-1}, reverse=True) if fails_back else ():
            lowest = 0 if is_strict else -1
            if worse := inventory.where(lowest <= it < rank for it in ranks):
                inventory.add(
                    Rule(f"{name} for {workload.name}", "at_most", [workload], among=worse)
                )


def _kind(rule: Row) -> tuple[str, str]:
    return text(rule, "type"), text(rule, "affinity")


def _ids(row: Row, key: str) -> list[str]:
    return re.findall("[0-9]+", text(row, key))
