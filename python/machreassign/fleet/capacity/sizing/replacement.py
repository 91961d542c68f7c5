"""A fleet that replaces each machine by the cheapest that holds its load, and is then packed.

It starts from a placement that keeps the rules, so it has an answer where they are too dense to
place everything afresh.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, compress

import numpy as np

from machreassign.fleet.busy import busy_demand
from machreassign.fleet.capacity.sizing.placing import Solve, is_sound, with_free_moves
from machreassign.fleet.capacity.sizing.problem import Problem, Purchase
from machreassign.model.allowed import ANYWHERE
from machreassign.model.arguments import UNPLACED, Ints
from machreassign.model.derived import with_checked
from machreassign.model.pools import Mask
from machreassign.solver import protection_of


@dataclass(frozen=True, order=True)
class NewMachine:
    type: int
    workloads: list[int]


class Replacement:
    def __init__(self, problem: Problem, types: Mask) -> None:
        """Only `types` are bought."""
        self._problem = problem
        self._cheapest_first: dict[int, list[int]] = defaultdict(list)
        """The types of each template."""
        for machine_type in np.argsort(problem.prices, kind="stable").tolist():
            if types[machine_type]:
                self._cheapest_first[problem.template_of_type[machine_type]].append(machine_type)
        self._pools_of_type: list[set[int]] = [set() for _ in types]
        for number, pool in enumerate(problem.instance.allowed.pools):
            for machine_type in pool.tolist():
                self._pools_of_type[machine_type].add(number)

    def of(self, earlier: Purchase | None, solve: Solve) -> Purchase | None:
        """Replace the machines of an `earlier` purchase, or else today's."""
        problem = self._problem
        if earlier is None:
            places = problem.machine_of_workload
            templates = problem.template_of_workload
        else:
            places = earlier.places
            templates = np.repeat(problem.template_of_type, earlier.counts)[places]
        machines = sorted(self._new_machines(templates, places))
        if not machines:
            return None
        return self._packed(self._with_spares(machines), solve)

    def _new_machines(self, templates: Ints, places: Ints) -> Iterator[NewMachine]:
        bundles_on = defaultdict(list)
        for bundle in self._problem.bundles:
            # Only a broken fleet has a bundle on several machines. It is mended on the first.
            bundles_on[int(templates[bundle[0]]), int(places[bundle[0]])].append(bundle)
        for (template, _), bundles in bundles_on.items():
            yield from self._machines_for(bundles, self._cheapest_first[template])

    def _machines_for(self, bundles: list[list[int]], types: list[int]) -> Iterator[NewMachine]:
        """One machine if that will do, and else the roomiest until the rest fit on one. What no
        type can hold is left for the solver to place."""
        while bundles:
            load = list(chain.from_iterable(bundles))
            if holders := self._holders(types, load):
                yield NewMachine(holders[0], load)
                return
            holders = self._holders(types, bundles[0])
            if not holders:
                bundles = bundles[1:]
                continue
            machine = NewMachine(self._roomiest(holders, load), workloads=[])
            bundles = self._fill(machine, bundles)
            yield machine

    def _fill(self, machine: NewMachine, bundles: list[list[int]]) -> list[list[int]]:
        """Put each bundle that fits on the machine, and return the others."""
        left = []
        for bundle in bundles:
            if self._holders([machine.type], machine.workloads + bundle):
                machine.workloads.extend(bundle)
            else:
                left.append(bundle)
        return left

    def _roomiest(self, types: list[int], load: list[int]) -> int:
        """The type that holds the largest share of the load."""
        demand = busy_demand(self._problem.instance, np.array(load))
        shares = self._problem.safe_room[types][:, demand > 0] / demand[demand > 0]
        return types[int(shares.min(axis=1, initial=1).argmax())]

    def _holders(self, types: list[int], load: list[int]) -> list[int]:
        """Those of `types` that have room for the whole load, and that all of it may use."""
        instance = self._problem.instance
        demand = busy_demand(instance, np.array(load))
        has_room = np.asarray((self._problem.safe_room[types] >= demand).all(axis=1))
        set_numbers = set(instance.allowed.set_of[load].tolist()) - {ANYWHERE}
        sets = [instance.allowed.sets[number] for number in set_numbers]
        return [
            machine_type
            for machine_type in compress(types, has_room)
            if all(self._pools_of_type[machine_type].intersection(pools) for pools in sets)
        ]

    def _with_spares(self, machines: list[NewMachine]) -> Purchase:
        """Each type gets an empty machine for each failure, on which any of its like could restart.
        Where a domain may fail, it gets as many as it has. `machines` are sorted by type."""
        problem = self._problem
        counts = np.bincount([machine.type for machine in machines], minlength=problem.type_count)
        spares = np.where(counts > 0, max(1, problem.fewest_machines - len(machines)), 0)
        for bought in np.flatnonzero(counts).tolist():
            protection = protection_of(problem.instance, bought)
            spares[bought] = max(
                spares[bought], counts[bought] if protection.scope else protection.count
            )
        on_sale = list(chain.from_iterable(self._cheapest_first.values()))
        for types, least in problem.minimums:
            if usable := [machine_type for machine_type in on_sale if types[machine_type]]:
                cheapest = min(usable, key=lambda machine_type: problem.prices[machine_type])
                spares[cheapest] += max(least - (counts + spares)[types].sum(), 0)
        spares_before = np.cumsum(spares) - spares
        places = np.full(problem.workload_count, UNPLACED)
        for index, machine in enumerate(machines):
            places[machine.workloads] = index + spares_before[machine.type]
        return problem.purchase(counts + spares, places)

    def _packed(self, roomy: Purchase, solve: Solve) -> Purchase | None:
        """Without the machines that packing frees, or with them if the fleet is only sound so."""
        problem = self._problem
        fleet = problem.fleet(roomy.counts, roomy.places)
        quorum = problem.fewest_machines if problem.fewest_machines > 1 else 0
        result = solve(
            with_checked(
                with_free_moves(fleet), goal="pack", quorum=quorum, minimums=fleet.minimums
            )
        )
        if result is None or result.unplaced:
            return None
        whole = problem.purchase(roomy.counts, result.assignment)
        kept = np.union1d(whole.places, np.array(result.spare, np.int64))
        type_of_machine = np.repeat(np.arange(problem.type_count), whole.counts)
        smaller = problem.purchase(
            counts=np.bincount(type_of_machine[kept], minlength=problem.type_count),
            places=np.searchsorted(kept, whole.places),
        )
        return next(filter(self._is_sound, (smaller, whole)), None)

    def _is_sound(self, purchase: Purchase) -> bool:
        if not self._problem.has_enough_machines(purchase.counts):
            return False
        return is_sound(with_free_moves(self._problem.fleet(purchase.counts, purchase.places)))
