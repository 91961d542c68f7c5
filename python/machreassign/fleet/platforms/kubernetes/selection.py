"""The pods that a selector matches. A set of replicas is one bit of an integer."""

from machreassign.fleet.platforms.inventory import Workload, members_of
from machreassign.fleet.platforms.kubernetes.label_index import LabelIndex
from machreassign.fleet.platforms.kubernetes.objects import Object, PodTerm, Selector
from machreassign.fleet.platforms.kubernetes.pods import Replicas

NAMESPACE = " namespace"
"""A label of ours on every pod. No real label has a space."""


class Selection:
    def __init__(self, replicas: list[Replicas], namespaces: dict[str, Object]) -> None:
        self.replicas = replicas
        self._labels = LabelIndex([it.labels | {NAMESPACE: it.namespace} for it in replicas])
        self._namespaces = sorted({it.namespace for it in replicas})
        self._knows_namespaces = set(self._namespaces) <= set(namespaces)
        own = {name: it.metadata.labels or {} for name, it in namespaces.items()}
        self._namespace_labels = LabelIndex(
            [{"kubernetes.io/metadata.name": it} | own.get(it, {}) for it in self._namespaces]
        )

    def members(self, sets: int) -> list[Workload]:
        return [it for at in _bits(sets) for it in self.replicas[at].members]

    def each(self, sets: int) -> list[Replicas]:
        return [self.replicas[at] for at in _bits(sets)]

    def title(self, sets: int) -> str:
        """The first workload among these pods, to name a rule by."""
        first = self.replicas[(sets & -sets).bit_length() - 1].members[0]
        return first.service or first.name

    def in_namespace(self, namespace: str, selector: Selector | None) -> int:
        return self._labels.selected(selector) & self._labels.having(NAMESPACE, [namespace])

    def matched(self, each: Replicas, term: PodTerm, *, widely: bool = False) -> int:
        """Without the namespaces' labels, `widely` takes a selector of them to mean any."""
        found = self._labels.selected(term.label_selector)
        for key in set(term.match_label_keys) & each.labels.keys():
            found &= self._labels.having(key, [each.labels[key]])
        for key in set(term.mismatch_label_keys) & each.labels.keys():
            found &= ~self._labels.having(key, [each.labels[key]])
        selector, namespaces = term.namespace_selector, list(term.namespaces)
        if selector is None:
            return found & self._labels.having(NAMESPACE, namespaces or [each.namespace])
        if widely and not self._knows_namespaces:
            return found
        namespaces += [
            self._namespaces[it] for it in members_of(self._namespace_labels.selected(selector))
        ]
        return found & self._labels.having(NAMESPACE, namespaces)


def _bits(sets: int) -> list[int]:
    """Most selections are a few neighbouring bits of a very long number."""
    lowest = max((sets & -sets).bit_length() - 1, 0)
    return [lowest + it for it in members_of(sets >> lowest)]
