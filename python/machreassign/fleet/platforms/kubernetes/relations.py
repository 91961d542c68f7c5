"""The rules that the scheduler enforces between pods: host ports, affinity and topology spread."""

from collections import defaultdict
from functools import reduce
from operator import and_, or_
from typing import Any, NamedTuple

from machreassign.fleet.platforms.inventory import NOWHERE, Inventory, Rule, hosts_of
from machreassign.fleet.platforms.kubernetes.nodes import Nodes
from machreassign.fleet.platforms.kubernetes.objects import Spread
from machreassign.fleet.platforms.kubernetes.pods import Replicas
from machreassign.fleet.platforms.kubernetes.selection import Selection


class SpreadTerm(NamedTuple):
    key: str
    matched: int
    skew: int
    counted: int
    """The nodes that count."""
    counts_cordoned: bool
    has_few_domains: bool
    """With fewer than `minDomains`, the emptiest counts as empty."""


class Relations:
    def __init__(self, inventory: Inventory, nodes: Nodes, selection: Selection) -> None:
        self._inventory, self._nodes, self._selection = inventory, nodes, selection

    def apply(self) -> None:
        # Each distinct term, with the sets of replicas that have it. A key starts with a length in
        # bits, since the powers of two have only 61 different hashes.
        spreads, attracting, repelling = (defaultdict[Any, int](int) for _ in range(3))
        for at, each in enumerate(self._selection.replicas):
            affinity = each.spec.affinity
            for term in affinity.pod_anti_affinity.required if affinity.pod_anti_affinity else ():
                matched = self._selection.matched(each, term, widely=True)
                repelling[matched.bit_length(), (term.topology_key, matched)] |= 1 << at
            terms = affinity.pod_affinity.required if affinity.pod_affinity else ()
            # The scheduler counts only the pods that match all of a pod's affinity terms.
            partners = reduce(and_, (self._selection.matched(each, it) for it in terms), -1)
            for term in terms:
                attracting[partners.bit_length(), (term.topology_key, partners)] |= 1 << at
            hard = [
                it
                for it in each.spec.topology_spread_constraints
                if it.when_unsatisfiable != "ScheduleAnyway"
            ]
            for constraint in hard:
                spread = self._spread_key(each, constraint, hard)
                spreads[spread.matched.bit_length(), spread] |= 1 << at
        for terms_of_kind, add in (
            (spreads, self._spread),
            (attracting, self._attract),
            (repelling, self._repel),
        ):
            for (_, key), owners in terms_of_kind.items():
                add(owners, key)
        self._host_ports()

    def _host_ports(self) -> None:
        users: dict[tuple[str, int], dict[str, int]] = defaultdict(lambda: defaultdict(int))
        for at, each in enumerate(self._selection.replicas):
            sidecars = (it for it in each.spec.init_containers if it.restart_policy == "Always")
            for port in (port for it in (*each.spec.containers, *sidecars) for port in it.ports):
                if number := port.host_port or port.container_port * each.spec.host_network:
                    address = "" if port.host_ip == "0.0.0.0" else port.host_ip
                    users[port.protocol or "TCP", number][address] |= 1 << at
        for (protocol, number), by_address in users.items():
            for sets in dict.fromkeys(it | by_address.get("", 0) for it in by_address.values()):
                members = self._selection.members(sets)
                self._inventory.add(
                    Rule(f"host port {number}/{protocol}", "at_most", members, 1, enforced=True)
                )

    def _spread_key(self, each: Replicas, constraint: Spread, hard: list[Spread]) -> SpreadTerm:
        """A node counts only if it has the topology keys of all the pod's hard constraints."""
        nodes = self._nodes
        counted = reduce(and_, (nodes.labels.with_key(it.topology_key) for it in hard))
        if counted != nodes.labels.every:
            for workload in each.members:
                workload.allowed &= counted
        if constraint.node_affinity_policy != "Ignore":
            counted &= nodes.selected(each.spec)
        if honours_taints := constraint.node_taints_policy == "Honor":
            counted &= nodes.tolerated(each.spec)
        domains = nodes.labels.values(constraint.topology_key).values()
        return SpreadTerm(
            constraint.topology_key,
            self._selection.matched(each, constraint),
            max(constraint.max_skew, 1),
            counted,
            not honours_taints,
            constraint.min_domains > 1
            and sum(bool(it & counted) for it in domains) < constraint.min_domains,
        )

    def _spread(self, owners: int, term: SpreadTerm) -> None:
        if not term.matched:
            return
        self._inventory.hold(self._selection.members(owners & ~term.matched), "spread")
        # The scheduler does not count a pod that is being deleted.
        members = [it for it in self._selection.members(term.matched) if it.held != "deleting"]
        if len(members) > term.skew:
            among, scope = term.counted, self._nodes.scope(term.key)
            usable = reduce(or_, {it.allowed for it in members}) | hosts_of(members)
            if (
                term.counts_cordoned
                and scope != "machine"
                and not usable & self._nodes.labels.every & ~among
            ):
                # No member can be on the other nodes of these domains, so they may count too. Many
                # rules then share one set of nodes.
                among = self._nodes.whole_domains(term.key, among)
            self._inventory.add(
                Rule(
                    self._name("spread", owners, term.key),
                    "at_most" if term.has_few_domains else "skew",
                    members,
                    term.skew,
                    scope=scope,
                    enforced=True,
                    among=among,
                    count_closed=term.counts_cordoned,
                )
            )

    def _attract(self, owners: int, term: tuple[str, int]) -> None:
        key, matched = term
        members, others = self._selection.members(owners), self._selection.members(matched)
        # A pod that matches its own term may start anywhere while no other pod matches it.
        if len(members) == 1 and members == others:
            members[0].allowed &= self._nodes.labels.with_key(key)
            return
        if owners & matched and all(it.machine == NOWHERE for it in others):
            self._inventory.hold(self._selection.members(owners & matched), "first-of-affinity")
        name, scope = self._name("affinity", owners, key), self._nodes.scope(key)
        self._inventory.add(Rule(name, "near", members, 0, others, scope, enforced=True))

    def _repel(self, owners: int, term: tuple[str, int]) -> None:
        key, matched = term
        name, scope = self._name("anti-affinity", owners, key), self._nodes.scope(key)
        members = self._selection.members(owners)
        if owners == matched:
            self._inventory.add(Rule(name, "at_most", members, 1, scope=scope, enforced=True))
        elif matched:
            self._inventory.add(
                Rule(
                    name,
                    "apart",
                    members,
                    0,
                    self._selection.members(matched),
                    scope,
                    enforced=True,
                )
            )

    def _name(self, kind: str, owners: int, key: str) -> str:
        return f"{self._selection.title(owners)} {kind} by {key.rpartition('/')[2]}"
