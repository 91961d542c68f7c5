"""Machines that are busy or overloaded today. They take nothing new, and the overloaded shed work.

The rules made here are not strict, so they give way to a drain and never forbid a restart.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from machreassign.fleet.facts import Quantity
from machreassign.fleet.facts.measures import MEASURABLE
from machreassign.fleet.platforms.allowed_machines import index_array
from machreassign.fleet.platforms.bit_sets import members_of, set_of, where
from machreassign.fleet.platforms.inventory import NOWHERE, Inventory, Rule, Workload
from machreassign.fleet.platforms.to_settings import FULLEST
from machreassign.model.history import DEFAULT_RISK
from machreassign.model.origin import Origin
from machreassign.model.words import a_few

MOST_TOLD_APART = 200
"""With more busy machines, they may trade workloads among themselves. Forbidding that takes a rule
for each that lists all the others."""

Demand = Mapping[str, int]
Excess = dict[str, int]
"""By resource, what a machine holds above its limit."""


def protect_full_machines(
    inventory: Inventory, held: Sequence[Counter[str]], excesses: Mapping[int, Excess]
) -> None:
    """`held` is what each machine holds today, and `excesses` are by the machine's index."""
    shares = enumerate(_busiest_shares(inventory))
    busy = [index for index, share in shares if share > FULLEST and index not in excesses]
    _keep_newcomers_off(inventory, set_of([*busy, *excesses]))
    if busy:
        inventory.note(
            f"Measured above {float(FULLEST):.0%}, so they get nothing that has another place to "
            f"run: {_names(inventory, busy)}."
        )
    if excesses:
        _ask_for_relief(inventory, held, excesses)
        described = [
            f"{inventory.machines[index].name} ({', '.join(excess)})"
            for index, excess in excesses.items()
        ]
        when = "today or in the history" if inventory.history else "today"
        inventory.note(
            f"Above their capacity {when}, so they get no more, and are relieved where there is "
            f"room: {a_few(described)}."
        )


def measured_shares(inventory: Inventory, quantity: Quantity) -> list[Fraction]:
    """How much of each machine is known to be in use. A size that stands in for a measurement
    does not count. With a history, that is at the machine's busy moment."""
    measured = inventory.measured[quantity]
    if measured.series:
        return _replayed_shares(inventory, quantity)
    of_workloads = Counter[int]()
    for workload, amount in measured.of_workloads.items():
        of_workloads[workload.machine] += amount
    shares = []
    for index, machine in enumerate(inventory.machines):
        whole = machine.capacity.get(quantity.value, 0)
        if quantity is Quantity.CPU:
            whole = inventory.at_speed(whole, index)
        used = max(measured.of_machines.get(index, 0), of_workloads[index])
        shares.append(Fraction(used, whole) if whole and not machine.is_down else Fraction(0))
    return shares


def _replayed_shares(inventory: Inventory, quantity: Quantity) -> list[Fraction]:
    used = Counter[int]()
    for workload, amount in busy_uses(inventory, quantity).items():
        used[workload.machine] += amount
    capacities = [machine.capacity[quantity.measured_name] for machine in inventory.machines]
    return [
        Fraction(used[index], capacity) if capacity and not machine.is_down else Fraction(0)
        for index, (machine, capacity) in enumerate(
            zip(inventory.machines, capacities, strict=True)
        )
    ]


def busy_uses(inventory: Inventory, quantity: Quantity) -> dict[Workload, int]:
    """What each measured workload uses at its machine's busy moment. For memory that is the peak,
    and for CPU the highest load once the usual risk is taken."""
    measured = inventory.measured[quantity]
    on_machine = defaultdict[int, list[Workload]](list)
    for workload in measured.series:
        on_machine[workload.machine].append(workload)
    uses = dict(measured.of_workloads)
    risk = DEFAULT_RISK if quantity is Quantity.CPU else 0
    for workloads in on_machine.values():
        table = np.array([measured.series[workload] for workload in workloads])
        highest_first = np.argsort(-table.sum(axis=0))
        moment = highest_first[int(risk * len(highest_first))]
        uses |= zip(workloads, map(int, table[:, moment]), strict=True)
    return uses


def _busiest_shares(inventory: Inventory) -> list[Fraction]:
    """A history is left to the replay, since a machine that is busy by day has room by night."""
    by_quantity = [
        measured_shares(inventory, quantity)
        for quantity in MEASURABLE
        if not inventory.measured[quantity].series
    ]
    return [max(shares) for shares in zip(*by_quantity, strict=True)]


def _names(inventory: Inventory, machines: Sequence[int]) -> str:
    return a_few(inventory.machines[index].name for index in machines)


def _keep_newcomers_off(inventory: Inventory, full: int) -> None:
    """The workloads that could reach the same full machines share a rule."""
    full &= where(machine.is_open for machine in inventory.machines)
    if not full:
        return
    full_machines = set(members_of(full))
    barred_from = defaultdict[int, list[Workload]](list)
    for workload in inventory.workloads:
        if workload.is_fixed:
            continue
        if workload.machine not in full_machines:
            barred_from[workload.allowed & full].append(workload)
        elif len(full_machines) <= MOST_TOLD_APART:
            barred_from[workload.allowed & full & ~(1 << workload.machine)].append(workload)
    for machines, workloads in barred_from.items():
        if machines:
            name = f"no more on {_names(inventory, list(members_of(machines)))}"
            inventory.add_rule(
                Rule(name, "at_most", workloads, limit=0, among=machines, origin=Origin.INVENTED)
            )


def _ask_for_relief(
    inventory: Inventory, held: Sequence[Counter[str]], excesses: Mapping[int, Excess]
) -> None:
    """A rule counts workloads, so each names those of which any few are enough to leave."""
    room = _Room(inventory, held)
    movable_on = defaultdict[int, list[Workload]](list)
    for workload in inventory.workloads:
        if not workload.is_fixed and workload.machine != NOWHERE:
            movable_on[workload.machine].append(workload)
    busy = {
        quantity.measured_name: busy_uses(inventory, quantity)
        for quantity in MEASURABLE
        if inventory.measured[quantity].series
    }
    for index, excess in excesses.items():
        demands = {
            workload: workload.demand | {name: uses.get(workload, 0) for name, uses in busy.items()}
            for workload in movable_on[index]
        }
        leavers = _leavers(demands, excess, room)
        if not leavers:
            continue
        # A measurement makes a machine hot, but breaks no limit that the user has stated.
        is_stated = any(resource not in inventory.added_resources for resource in excess)
        members = [
            workload
            for workload in movable_on[index]
            if workload in leavers
            or _frees_as_much(demands[workload], [demands[leaver] for leaver in leavers], excess)
        ]
        inventory.add_rule(
            Rule(
                f"{inventory.machines[index].name} within its {' and '.join(excess)}",
                "at_most",
                members,
                limit=len(members) - len(leavers),
                among=1 << index,
                origin=Origin.GIVEN if is_stated else Origin.INVENTED,
            )
        )


class _Room:
    """What the open machines have free. The search decides where workloads really go."""

    def __init__(self, inventory: Inventory, held: Sequence[Counter[str]]) -> None:
        machines = inventory.machines
        self._open = where(machine.is_open for machine in machines)
        self._free: dict[str, np.ndarray] = {}
        for resource in {resource for machine in machines for resource in machine.capacity}:
            limits = np.array([machine.limit(resource) for machine in machines])
            self._free[resource] = limits - np.array([amounts[resource] for amounts in held])

    def take(self, workload: Workload) -> bool:
        """Books room for it on the first machine that has enough, if there is one."""
        demand = {name: amount for name, amount in workload.demand.items() if amount}
        if not demand.keys() <= self._free.keys():
            return False
        hosts = index_array(workload.allowed & self._open & ~(1 << workload.machine))
        for resource, amount in demand.items():
            hosts = hosts[self._free[resource][hosts] >= amount]
        if not hosts.size:
            return False
        for resource, amount in demand.items():
            self._free[resource][hosts[0]] -= amount
        return True


def _leavers(demands: Mapping[Workload, Demand], excess: Excess, room: _Room) -> list[Workload]:
    """Few workloads that have room elsewhere, and whose leaving ends the excess or lessens it.
    `demands` has what each movable one takes of its machine when that is busy."""
    left = Counter(excess)

    def preference(workload: Workload) -> tuple[float, int]:
        """It takes away most of what is left, and is the smallest that does."""
        amounts = {resource: demands[workload].get(resource, 0) for resource in left}
        gain = sum(min(amount / left[resource], 1) for resource, amount in amounts.items())
        return gain, -sum(amounts.values())

    candidates = list(demands)
    leavers = []
    while left and candidates:
        workload = max(candidates, key=preference)
        candidates.remove(workload)
        if any(demands[workload].get(resource) for resource in left) and room.take(workload):
            leavers.append(workload)
            left -= Counter(demands[workload])
    return leavers


def _frees_as_much(demand: Demand, leavers: Sequence[Demand], excess: Excess) -> bool:
    return all(
        demand.get(resource, 0) >= leaver.get(resource, 0)
        for leaver in leavers
        for resource in excess
    )
