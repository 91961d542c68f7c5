"""The rules between pods: budgets, host ports, affinity, anti-affinity and topology spread.

A rule over zones is kept by holding its pods in their zones, where it cannot change.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations

from machreassign.formats.exports.fleet import (
    NOWHERE,
    Apart,
    Fleet,
    Workload,
    hold,
    hosts_of,
    members_of,
)
from machreassign.formats.exports.kubernetes.labels import LabelIndex
from machreassign.formats.exports.kubernetes.nodes import REQUIRED, Nodes
from machreassign.formats.exports.kubernetes.objects import Fields
from machreassign.formats.exports.kubernetes.pods import Replicas

NAMESPACE = " namespace"
"""A label of ours on every pod. No real label has a space."""
LEFT_TO_SCHEDULER = "pending under a rule that only the scheduler can weigh"


@dataclass(frozen=True)
class Term:
    """A topology key and the sets of replicas that a selector matches."""

    key: str
    matched: int


class Relations:
    def __init__(
        self, fleet: Fleet, nodes: Nodes, replicas: list[Replicas], namespaces: dict[str, Fields]
    ) -> None:
        self._fleet, self._nodes, self._replicas = fleet, nodes, replicas
        self._labels = LabelIndex([it.labels | {NAMESPACE: it.namespace} for it in replicas])
        self._namespaces = sorted({it.namespace for it in replicas})
        self._knows_namespaces = set(self._namespaces) <= set(namespaces)
        self._namespace_labels = LabelIndex(
            [
                {"kubernetes.io/metadata.name": it}
                | (namespaces.get(it, {}).get("metadata", {}).get("labels") or {})
                for it in self._namespaces
            ]
        )
        self._zoned: set[Workload] = set()

    def apply(self, budgets: Iterable[Fields]) -> None:
        self._budgets(budgets)
        self._host_ports()
        for (key, skew, matched, nodes), owners in self._spreads().items():
            self._spread(key, skew, owners, matched, nodes)
        for term, owners in self._terms("podAffinity").items():
            self._attract(term, owners)
        self._repel(self._terms("podAntiAffinity"))
        if zoned := sum(not it.is_fixed for it in self._zoned):
            self._fleet.notes.append(
                f"Held to their zone or like domain, by affinity or topology spread: {zoned:,}."
            )

    def _members(self, sets: int) -> list[Workload]:
        return [it for at in members_of(sets) for it in self._replicas[at].members]

    def _budgets(self, budgets: Iterable[Fields]) -> None:
        covered = 0
        for budget in budgets:
            namespace = budget["metadata"].get("namespace", "default")
            matched = self._labels.selected(budget["spec"].get("selector")) & self._labels.having(
                NAMESPACE, [namespace]
            )
            status, spec = budget["status"], budget["spec"]
            is_shut = (
                str(status.get("disruptionsAllowed")) == "0"
                or str(spec.get("maxUnavailable")) in ("0", "0%")
                or spec.get("minAvailable") == "100%"
            )
            for sets, reason in (
                (matched * is_shut, "under a disruption budget that allows none"),
                (matched & covered, "under two disruption budgets"),
            ):
                hold((it for it in self._members(sets) if it.machine != NOWHERE), reason)
            covered |= matched

    def _host_ports(self) -> None:
        users: dict[tuple[str, int], dict[str, int]] = defaultdict(lambda: defaultdict(int))
        for at, each in enumerate(self._replicas):
            sidecars = (it for it in each.spec.init_containers if it.restart_policy == "Always")
            for port in (port for it in (*each.spec.containers, *sidecars) for port in it.ports):
                if number := port.host_port or port.container_port * each.spec.host_network:
                    users[port.protocol or "TCP", number][
                        "" if port.host_ip == "0.0.0.0" else port.host_ip
                    ] |= 1 << at
        for (protocol, number), by_address in users.items():
            for sets in {it | by_address.get("", 0) for it in by_address.values()}:
                self._fleet.apart.append(
                    Apart(f"host port {number}/{protocol}", self._members(sets))
                )

    def _selected(self, each: Replicas, term: Fields) -> int:
        found = self._labels.selected(term.get("labelSelector"))
        for key in set(term.get("matchLabelKeys") or ()) & each.labels.keys():
            found &= self._labels.having(key, [each.labels[key]])
        for key in set(term.get("mismatchLabelKeys") or ()) & each.labels.keys():
            found &= ~self._labels.having(key, [each.labels[key]])
        return found

    def _terms(self, kind: str) -> dict[Term, int]:
        """Each required term, with the sets of replicas that have it."""
        owners: dict[Term, int] = defaultdict(int)
        for at, each in enumerate(self._replicas):
            for term in ((each.spec.affinity or {}).get(kind) or {}).get(REQUIRED) or ():
                selector, namespaces = (
                    term.get("namespaceSelector"),
                    list(term.get("namespaces") or ()),
                )
                if selector and not self._knows_namespaces and kind == "podAntiAffinity":
                    # Without the namespaces' labels, any might be meant.
                    selector = {}
                namespaces += [
                    self._namespaces[it]
                    for it in members_of(self._namespace_labels.selected(selector))
                ]
                scope = self._labels.having(
                    NAMESPACE, namespaces or [each.namespace] * (selector is None)
                )
                owners[Term(term["topologyKey"], self._selected(each, term) & scope)] |= 1 << at
        return owners

    def _spreads(self) -> dict[tuple[str, int, int, int], int]:
        """The owners of each hard constraint: its key, skew, matched sets and counted nodes."""
        owners: dict[tuple[str, int, int, int], int] = defaultdict(int)
        for at, each in enumerate(self._replicas):
            for rule in each.spec.topology_spread_constraints:
                if rule.get("whenUnsatisfiable") != "ScheduleAnyway":
                    matched = self._selected(each, rule) & self._labels.having(
                        NAMESPACE, [each.namespace]
                    )
                    nodes = (
                        self._nodes.labels.every
                        if rule.get("nodeAffinityPolicy") == "Ignore"
                        else self._nodes.selected(each.spec)
                    )
                    # With too few domains, the emptiest counts as empty.
                    domains = self._nodes.labels.values(rule["topologyKey"]).values()
                    is_short = "minDomains" in rule and sum(
                        bool(it & nodes) for it in domains
                    ) < int(rule["minDomains"] or 0)
                    owners[
                        rule["topologyKey"], int(rule["maxSkew"]), matched, 0 if is_short else nodes
                    ] |= 1 << at
        return owners

    def _spread(self, key: str, skew: int, owners: int, matched: int, nodes: int) -> None:
        members = self._members(matched | owners)
        if self._nodes.is_per_node(key):
            # However empty the emptiest node is, this many on one are within the skew.
            self._fleet.apart.append(
                Apart(f"spread of {members[0].service or members[0].name}", members, skew)
            )
            return
        self._keep_in_domain(key, members)
        counts = Counter(
            self._nodes.domain(key, it.machine)
            for it in self._members(matched)
            if it.machine != NOWHERE
        )
        domains = self._nodes.labels.values(key).values()
        least = min((counts[it] for it in domains if it & nodes), default=0)
        roomy = {it for it in domains if counts[it] - least <= skew}
        stuck = (
            it
            for it in self._members(owners)
            if it.machine != NOWHERE and self._nodes.domain(key, it.machine) not in roomy
        )
        hold(stuck, "in a zone that topology spread would not let them enter again")

    def _attract(self, term: Term, owners: int) -> None:
        needing, needed = self._members(owners), self._members(term.matched)
        anchors = {it.machine for it in needed if it.is_fixed and it.machine != NOWHERE}
        if len(needing) == 1 and needing == needed:
            return
        if not self._nodes.is_per_node(term.key):
            self._keep_in_domain(term.key, needing)
            self._keep_in_domain(term.key, [it for it in needed if it.machine != NOWHERE])
            hosts = {it.machine for it in needed} - {NOWHERE}
            served = {
                self._nodes.domain(term.key, it)
                for it in hosts
                if term.key in self._nodes.own_labels[it]
            }
            alone = Counter(
                self._nodes.domain(term.key, it.machine) for it in needed if it.machine != NOWHERE
            )
            own = set(needed)
            unmet = (
                it
                for it in needing
                if it.machine != NOWHERE
                and (
                    (domain := self._nodes.domain(term.key, it.machine)) not in served
                    or alone[domain] <= (it in own)
                )
            )
            hold(unmet, "whose pod affinity would not be met again")
            return
        partner = {
            it.machine: it for it in self._members(term.matched & ~owners) if it.machine != NOWHERE
        }
        anchored = sum(1 << it for it in anchors)
        for workload in needing:
            if workload.machine in anchors or workload.machine == NOWHERE:
                workload.allowed &= anchored
            elif workload.machine in partner:
                self._fleet.together.append([partner[workload.machine], workload])
            else:
                hold([workload], "whose pod affinity would not be met again")

    def _repel(self, terms: dict[Term, int]) -> None:
        per_node = {
            term: owners for term, owners in terms.items() if self._nodes.is_per_node(term.key)
        }
        for term in terms:
            if term.matched and term not in per_node:
                self._repel_in_domains(term, terms[term])
        cliques = {owners & term.matched for term, owners in per_node.items()}
        for term, owners in per_node.items():
            inside = owners & term.matched
            sides = [it for it in (inside, owners & ~inside, term.matched & ~inside) if it]
            pairs = list(combinations(sides, 2))
            if inside and not pairs:
                self._apart(inside)
            for one, other in pairs:
                if all(self._is_exclusive(it, cliques) for it in (one, other)):
                    self._apart(one | other)
                else:
                    self._divide(self._members(one), self._members(other))
                    self._apart(inside)

    def _is_exclusive(self, sets: int, cliques: set[int]) -> bool:
        """Whether no two of its pods may share a node anyway."""
        return sets in cliques or len(self._members(sets)) == 1

    def _apart(self, sets: int) -> None:
        if members := self._members(sets):
            self._fleet.apart.append(
                Apart(f"apart from {members[0].service or members[0].name}", members)
            )

    def _divide(self, one: list[Workload], other: list[Workload]) -> None:
        """Each side keeps its nodes, and the rest are dealt out between those that can move."""
        hosts = hosts_of(one), hosts_of(other)
        spare = self._nodes.labels.every & ~hosts[0] & ~hosts[1]
        alternate = self._nodes.labels.every // 3
        can_move = [any(not it.is_fixed for it in side) for side in (one, other)]
        shares = (spare & alternate, spare & ~alternate) if all(can_move) else (spare, spare)
        for side, own, others, share in zip((one, other), hosts, hosts[::-1], shares, strict=True):
            for workload in side:
                workload.allowed &= own & ~others | share

    def _repel_in_domains(self, term: Term, owners: int) -> None:
        members = self._members(owners | term.matched)
        self._keep_in_domain(term.key, members)
        for side, others in ((owners, term.matched), (term.matched, owners)):
            placed = {
                it
                for it in self._members(others)
                if it.machine != NOWHERE and term.key in self._nodes.own_labels[it.machine]
            }
            counts = Counter(self._nodes.domain(term.key, it.machine) for it in placed)
            crowded = (
                it
                for it in self._members(side)
                if it.machine != NOWHERE
                and counts[self._nodes.domain(term.key, it.machine)] > (it in placed)
            )
            hold(crowded, "in a zone that anti-affinity would not let them enter again")

    def _keep_in_domain(self, key: str, workloads: Iterable[Workload]) -> None:
        for workload in workloads:
            if workload.machine == NOWHERE:
                hold([workload], LEFT_TO_SCHEDULER)
            else:
                workload.allowed &= self._nodes.domain(key, workload.machine)
                self._zoned.add(workload)
