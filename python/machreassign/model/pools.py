"""Working within some pools, and leaving the other machines as they are."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from machreassign.model.arguments import frozen
from machreassign.model.derived import domains_of, with_checked
from machreassign.model.groups import Group
from machreassign.model.instance import Instance
from machreassign.model.selection import chosen_machines

Mask = NDArray[np.bool_]


def pools_mask(instance: Instance, names: Iterable[int | str]) -> Mask:
    """The machines that `only` chooses. Here alone, a pool wins over a machine of its name."""
    known = instance.allowed.pool_names
    inside = np.zeros(len(instance.capacity), bool)
    for name in names:
        if name in known:
            inside[instance.allowed.pools[known.index(str(name))]] = True
        else:
            inside[chosen_machines(instance, "only", [name])] = True
    return inside


def confined(instance: Instance, inside: Mask) -> Instance:
    """What is inside or unplaced may go nowhere outside, and no machine outside is to be emptied.

    The others are not cordoned, as that would take them out of the count of a skew.
    """
    allowed = instance.allowed
    set_of = allowed.set_of.copy()
    sets = list(allowed.sets)
    pools = list(allowed.pools)
    # An unplaced process has the machine -1, and so picks the last entry.
    is_free = np.append(inside, True)[instance.assignment]
    for number in np.unique(allowed.set_of[is_free]):
        processes = np.flatnonzero(is_free & (allowed.set_of == number))
        set_of[processes] = len(sets)
        sets.append((len(pools),))
        pools.append(np.flatnonzero(allowed.mask(int(processes[0]), len(inside)) & inside))
    is_emptied = np.isin(instance.availability, ("evacuate", "drain"))
    return with_checked(
        instance,
        allowed=replace(allowed, set_of=frozen(set_of), sets=tuple(sets), pools=tuple(pools)),
        availability=frozen(np.where(is_emptied & ~inside, "cordoned", instance.availability)),
        groups=tuple(_with_its_domains(instance, group) for group in instance.groups),
    )


def _with_its_domains(instance: Instance, group: Group) -> Group:
    """A skew counts the domains that its members may use, and must go on counting the same ones."""
    if group.kind != "skew" or group.among is not None:
        return group
    domain = domains_of(instance, group.scope)
    usable = np.zeros(len(instance.capacity), bool)
    one_of_each_set = {instance.allowed.set_of[member]: member for member in group.members}
    for process in one_of_each_set.values():
        usable |= instance.allowed.mask(process, len(usable))
    usable &= (instance.availability == "open") | group.count_closed
    among = np.flatnonzero(np.isin(domain, domain[usable]))
    return replace(group, among=tuple(among.tolist()), count_closed=True)
