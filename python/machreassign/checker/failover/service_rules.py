"""The services' constraints, restated as strict rules between processes.

The restarts after a failure then need only one check for both.
"""

import numpy as np

from machreassign.checker.arrays import grouped
from machreassign.model.derived import groups_of, remembered, with_checked
from machreassign.model.groups import Group
from machreassign.model.instance import Instance


def with_services_as_rules(instance: Instance) -> Instance:
    """The same fleet, with a further rule for each conflict, spread and dependency."""
    return _extended(instance) or instance


@remembered
def _extended(instance: Instance) -> Instance | None:
    """None if there is nothing to add, since an instance that kept itself would be freed late."""
    rules = _service_rules(instance)
    return with_checked(instance, groups=(*groups_of(instance), *rules)) if rules else None


def _service_rules(instance: Instance) -> list[Group]:
    sizes = np.bincount(instance.service, minlength=len(instance.spread_min))
    can_conflict = sizes > instance.max_per_machine
    must_spread = instance.spread_min > 1
    is_constrained = can_conflict | must_spread
    is_constrained[instance.dependencies] = True
    processes = np.flatnonzero(is_constrained[instance.service])
    by_service = grouped(processes, instance.service[processes])

    def members(service: int) -> tuple[int, ...]:
        return tuple(by_service.get(service, ()))

    rules = []
    for service in np.flatnonzero(can_conflict).tolist():
        most = int(instance.max_per_machine[service])
        rules.append(Group("", "at_most", members(service), scope="machine", limit=most))
    for service in np.flatnonzero(must_spread).tolist():
        least = int(instance.spread_min[service])
        rules.append(Group("", "at_least", members(service), scope="location", limit=least))
    for service, needed in instance.dependencies.tolist():
        if service != needed:
            others = members(needed)
            rules.append(Group("", "near", members(service), others, scope="neighborhood"))
    return rules
