"""The rules of an export in a form that every rival understands: bounds on counts in domains."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from machreassign.model.derived import domains_of


@dataclass
class Quota:
    members: np.ndarray
    domain: np.ndarray
    """Of each machine."""
    count: np.ndarray
    least: np.ndarray
    most: np.ndarray

    def takers(self, source):
        here = self.domain[source]
        may_leave = self.count[here] > self.least[here]
        return (self.domain == here) | ((self.count < self.most)[self.domain] & may_leave)


def quotas_of(instance):
    """The quotas, and the processes of enforced rules that are broken today, which stay."""
    quotas, stuck = [], np.zeros(len(instance.assignment), bool)
    for group in instance.groups:
        members, domain = np.array(group.members), domains_of(instance, group.scope)
        count = np.bincount(domain[instance.assignment[members]], minlength=domain.max() + 1)
        least, most = np.zeros_like(count), np.zeros_like(count)
        if group.kind == "at_most":
            most += group.limit
        elif group.kind == "at_least":
            assert group.limit == 2, group
            most += len(members) - (count.max() < len(members))
        else:
            assert (group.kind, group.limit) == ("skew", 1), group
            used = np.unique(domain[list(group.among)])
            least[used], most[used] = len(members) // len(used), -(-len(members) // len(used))
        if ((count < least) | (count > most)).any():
            stuck[members] = True
        else:
            quotas.append(Quota(members, domain, count, least, most))
    return quotas, stuck


def by_process(quotas):
    found = defaultdict(list)
    for quota in quotas:
        for process in quota.members.tolist():
            found[process].append(quota)
    return found
