"""HA's rules, and the groups that older versions have in their place."""

import re
from collections.abc import Mapping

from machreassign.fleet.platforms.bit_sets import set_of, where
from machreassign.fleet.platforms.inventory import NOWHERE, Inventory, Rule, Workload
from machreassign.fleet.platforms.proxmox.guests import Guest
from machreassign.fleet.platforms.proxmox.rows import Row, Rows, number, text
from machreassign.fleet.platforms.virtual import Affinity, bind_to, keep_off, merged

NODE_WITH_PRIORITY = re.compile(r"([^,;:\s]+)(?::([0-9]{1,9}))?")
NOT_CHOSEN = -1
"""The priority of a node that a rule does not choose. It is below any that a rule can give."""


class HighAvailability:
    def __init__(
        self, inventory: Inventory, rows: Rows, guests: list[Guest], node_of: Mapping[str, int]
    ) -> None:
        """`node_of` has the node of every guest by its number, whether it runs or not."""
        self._inventory = inventory
        self._rows = rows
        self._node_of = node_of
        # HA drops a rule that has errors.
        self._rules = [
            rule
            for rule in rows.having("rule")
            if not number(rule, "disable") and not rule.get("errors")
        ]
        self.affinities: list[Affinity[Workload]] = []
        running = {guest.vmid: guest.workload for guest in guests}
        self._moves_with = dict(running)
        """The running guest that each guest moves with. HA takes a stopped partner along."""
        for affinity in merged(self._affinities_by_number()):
            if members := [running[vmid] for vmid in affinity.members if vmid in running]:
                self.affinities.append(Affinity(affinity.name, members))
                for vmid in affinity.members:
                    self._moves_with.setdefault(vmid, members[0])

    def partner_of(self, vmid: str) -> Workload | None:
        """The running guest with which HA moves this one."""
        return self._moves_with.get(vmid)

    def follow_groups(self) -> None:
        groups = {text(row, "group"): row for row in self._rows.having("group", "nodes")}
        resources = self._rows.having("sid")
        for resource in resources:
            if not resource.get("group"):
                continue
            name = text(resource, "group")
            members = self._members(resource, "sid")
            if name not in groups:
                self._inventory.hold(members, "unknown-group")
                continue
            for workload in members:
                fails_back = not number(groups[name], "nofailback")
                self._follow_node_affinity(name, groups[name], workload, fails_back=fails_back)
        if groups and not resources:
            self._inventory.note(
                "The HA groups have no members without the export of /cluster/ha/resources."
            )

    def follow_rules(self) -> None:
        """Heeds every rule but those in `affinities`."""
        without_failback = self._without_failback()
        for rule in self._rules:
            name = text(rule, "rule")
            members = self._members(rule, "resources")
            if text(rule, "type") == "node-affinity":
                for workload in members:
                    fails_back = workload not in without_failback
                    self._follow_node_affinity(name, rule, workload, fails_back=fails_back)
            elif _is_resource_affinity(rule, "negative"):
                self._keep_apart(name, rule, members)
            elif not _is_resource_affinity(rule, "positive"):
                self._inventory.hold(members, "unknown-rule")

    def _affinities_by_number(self) -> list[Affinity[str]]:
        return [
            Affinity(text(rule, "rule"), _vmids(rule, "resources"))
            for rule in self._rules
            if _is_resource_affinity(rule, "positive")
        ]

    def _without_failback(self) -> set[Workload]:
        workloads: set[Workload] = set()
        for resource in self._rows.having("sid"):
            if text(resource, "failback") in ("0", "False"):
                workloads.update(self._members(resource, "sid"))
        return workloads

    def _members(self, row: Row, key: str) -> list[Workload]:
        vmids = [vmid for vmid in _vmids(row, key) if vmid in self._moves_with]
        return list(dict.fromkeys(self._moves_with[vmid] for vmid in vmids))

    def _keep_apart(self, name: str, rule: Row, members: list[Workload]) -> None:
        """HA also refuses the node of a partner that is stopped."""
        stopped = [vmid for vmid in _vmids(rule, "resources") if vmid not in self._moves_with]
        refused = set_of({self._node_of.get(vmid, NOWHERE) for vmid in stopped} - {NOWHERE})
        for workload in members:
            workload.allowed &= ~refused
        self._inventory.add_rule(Rule(name, "at_most", members, limit=1, enforced=True))

    def _follow_node_affinity(
        self, name: str, rule: Row, workload: Workload, *, fails_back: bool
    ) -> None:
        inventory = self._inventory
        priorities = self._priorities(rule)
        is_strict = number(rule, "strict") or number(rule, "restricted")
        chosen = where(priority != NOT_CHOSEN for priority in priorities)
        if is_strict:
            bind_or_hold(inventory, name, workload, chosen)
        if not fails_back:
            return
        # Failback would undo a move to any but the best nodes that are left. With a rule for each
        # priority, a guest breaks more rules the worse its node is.
        on_open_nodes = {
            priority
            for priority, node in zip(priorities, inventory.machines, strict=True)
            if node.is_open
        }
        for level in sorted(on_open_nodes - {NOT_CHOSEN}, reverse=True):
            worse = where(priority < level for priority in priorities)
            if is_strict:
                worse &= chosen
            if worse:
                keep_off(inventory, name, workload, worse)

    def _priorities(self, rule: Row) -> list[int]:
        """One for each node. A negative rule chooses the nodes that it does not list."""
        pairs = NODE_WITH_PRIORITY.findall(text(rule, "nodes"))
        listed = {node: int(priority or 0) for node, priority in pairs}
        names = [node.name for node in self._inventory.machines]
        if rule.get("affinity") == "negative":
            return [NOT_CHOSEN if name in listed else 0 for name in names]
        return [listed.get(name, NOT_CHOSEN) for name in names]


def bind_or_hold(inventory: Inventory, rule_name: str, workload: Workload, nodes: int) -> None:
    """A guest is held if the export has none of the nodes that it is bound to."""
    if nodes:
        bind_to(inventory, rule_name, workload, nodes)
    else:
        inventory.hold([workload], "unknown-nodes")


def _is_resource_affinity(rule: Row, sign: str) -> bool:
    return text(rule, "type") == "resource-affinity" and text(rule, "affinity") == sign


def _vmids(row: Row, key: str) -> list[str]:
    """The numbers in a value such as `vm:100,ct:101`."""
    return re.findall("[0-9]+", text(row, key))
