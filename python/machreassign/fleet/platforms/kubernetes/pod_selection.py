"""The pods that a selector matches.

A selection is a set as `bit_sets` describes, in which each member is one set of replicas.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Protocol, TypeVar

from machreassign.fleet.platforms.bit_sets import lowest_member, members_of
from machreassign.fleet.platforms.inventory import Workload
from machreassign.fleet.platforms.kubernetes.label_index import LabelIndex
from machreassign.fleet.platforms.kubernetes.nodes import short_key
from machreassign.fleet.platforms.kubernetes.objects import Object, PodTerm, Selector
from machreassign.fleet.platforms.kubernetes.pods import Replicas

NAMESPACE = " namespace"
"""A label of ours on every pod. No real label has a space."""


class PodIndex:
    def __init__(self, replica_sets: list[Replicas], namespaces: dict[str, Object]) -> None:
        self.replica_sets = replica_sets
        self._labels = LabelIndex(
            [replicas.labels | {NAMESPACE: replicas.namespace} for replicas in replica_sets]
        )
        self._namespaces = sorted({replicas.namespace for replicas in replica_sets})
        self._knows_namespaces = set(self._namespaces) <= set(namespaces)
        labels_of = {name: item.metadata.labels or {} for name, item in namespaces.items()}
        self._namespace_labels = LabelIndex(
            [
                {"kubernetes.io/metadata.name": name} | labels_of.get(name, {})
                for name in self._namespaces
            ]
        )

    def replicas_in(self, selection: int) -> list[Replicas]:
        return [self.replica_sets[index] for index in members_of(selection)]

    def pods_in(self, selection: int) -> list[Workload]:
        return [pod for replicas in self.replicas_in(selection) for pod in replicas.members]

    def rule_name(self, owners: int, kind: str, topology_key: str) -> str:
        """A rule is named after the first of the workloads that state it."""
        first = self.replica_sets[lowest_member(owners)].members[0]
        return f"{first.service or first.name} {kind} by {short_key(topology_key)}"

    def in_namespace(self, namespace: str, selector: Selector | None) -> int:
        return self._labels.selected(selector) & self._labels.having(NAMESPACE, [namespace])

    def matched(self, owner: Replicas, term: PodTerm, *, in_doubt_all: bool = False) -> int:
        """The pods that a term of `owner` matches. If the export lacks the namespaces' labels,
        `in_doubt_all` takes a selector of namespaces to match them all."""
        found = self._labels.selected(term.label_selector)
        for key in term.match_label_keys:
            if key in owner.labels:
                found &= self._labels.having(key, [owner.labels[key]])
        for key in term.mismatch_label_keys:
            if key in owner.labels:
                found &= ~self._labels.having(key, [owner.labels[key]])
        if term.namespace_selector is not None and in_doubt_all and not self._knows_namespaces:
            return found
        return found & self._labels.having(NAMESPACE, self._namespaces_of(owner, term))

    def _namespaces_of(self, owner: Replicas, term: PodTerm) -> list[str]:
        if term.namespace_selector is None:
            return list(term.namespaces) or [owner.namespace]
        selected = members_of(self._namespace_labels.selected(term.namespace_selector))
        return [*term.namespaces, *(self._namespaces[index] for index in selected)]


class _Term(Protocol):
    @property
    def matched(self) -> int: ...


Term = TypeVar("Term", bound=_Term)


def distinct_terms(terms_of_each: Iterable[Iterable[Term]]) -> Iterator[tuple[Term, int]]:
    """From the terms of each set of replicas, each distinct term with the selection that has it."""
    owners_of: dict[tuple[int, Term], int] = defaultdict(int)
    for index, terms in enumerate(terms_of_each):
        for term in terms:
            # The powers of two have only 61 different hashes, so the key has their length too.
            owners_of[term.matched.bit_length(), term] |= 1 << index
    return ((term, owners) for (_, term), owners in owners_of.items())
