"""Under the goal `cost`, which moves serve the traffic and which the curves."""

from collections import Counter, defaultdict

import numpy as np

from machreassign.model.arguments import Ints
from machreassign.model.derived import domains_of, homes_of, labels_of
from machreassign.solver import Placement, curve_costs

MOST_PARTNERS = 20
"""Only the heaviest pairs of a service are tried. More explain more moves, and take longer."""


def for_traffic(after: Placement, processes: Ints) -> dict[int, str]:
    """Each move without which a pair would be less local names the heaviest such partner."""
    instance = after.instance
    if instance.goal != "cost" or not instance.traffic:
        return {}
    services = instance.service.tolist()
    sizes = Counter(services)
    scopes = [np.append(domains_of(instance, scope), -1) for scope in instance.traffic.scopes]
    targets = [domains[after.machine].tolist() for domains in scopes]
    sources = [domains[homes_of(instance)].tolist() for domains in scopes]
    counts = [Counter(zip(services, domains, strict=True)) for domains in targets]

    def local_parts(service: int, partner: int, scope: int, domain: int, more: int) -> int:
        own = (counts[scope][service, domain] + more) * sizes[partner]
        return min(own, counts[scope][partner, domain] * sizes[service]) if domain >= 0 else 0

    def gains(process: int, partner: int, scope: int) -> bool:
        pair = services[process], partner, scope
        source = sources[scope][process]
        target = targets[scope][process]
        as_planned = local_parts(*pair, target, 0) + local_parts(*pair, source, 0)
        taken_back = local_parts(*pair, target, -1) + local_parts(*pair, source, 1)
        return source != target and as_planned > taken_back

    partners = _heaviest_partners(after)
    found = {}
    for process in processes.tolist():
        for partner, scope in partners[services[process]]:
            if gains(process, partner, scope):
                found[process] = f"brings it near {labels_of(instance).name('service', partner)}"
                break
    return found


def _heaviest_partners(after: Placement) -> dict[int, list[tuple[int, int]]]:
    """For each service, the other service and the scope of its pairs, the heaviest first."""
    traffic = after.instance.traffic
    partners = defaultdict[int, list[tuple[int, int]]](list)
    for first, second, weight, scope in traffic.rows[np.argsort(-traffic.weights)].tolist():
        for service, partner in ((first, second), (second, first)):
            if weight and len(partners[service]) < MOST_PARTNERS:
                partners[service].append((partner, scope))
    return partners


def for_curves(after: Placement, processes: Ints) -> dict[int, str]:
    """The moves that the curves of their two machines would charge for taking back.

    Mean loads cannot show that of a history, so its moves are left to the checker.
    """
    instance = after.instance
    if instance.goal != "cost" or not instance.curves or instance.history:
        return {}
    sources = homes_of(instance)[processes]
    demand = instance.requirement[processes]
    rise = np.zeros(len(processes), object)
    for machines, change in ((sources, demand), (after.machine[processes], -demand)):
        usage = after.usage[machines]
        rise += curve_costs(instance, machines, usage + change)
        rise -= curve_costs(instance, machines, usage)
    labels = labels_of(instance)
    return {
        int(process): f"its load costs less there than on {labels.name('machine', source)}"
        for process, source in zip(processes[rise > 0], sources[rise > 0], strict=True)
    }
