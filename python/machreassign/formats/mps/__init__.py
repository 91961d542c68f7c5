"""The whole model as a mixed-integer program, in free MPS."""

import warnings
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from machreassign.checker.failover import minds_failures
from machreassign.errors import InputError
from machreassign.formats.mps.groups import GroupRows
from machreassign.formats.mps.program import Program, each
from machreassign.model.derived import closed_of, cost_scale_of, homes_of, move_matrix_of
from machreassign.model.rules import Limits

MOST_ENTRIES = 30_000_000


def mps_text(limits: Limits) -> Iterator[bytes]:
    instance = limits.instance
    (machines, resources), processes = instance.capacity.shape, len(instance.assignment)
    entries = processes * machines * (4 + 2 * resources + len(instance.balance))
    entries += 2 * len(instance.dependencies) * len(set(instance.neighborhood.tolist()))
    entries += sum(4 * machines * len(it.members) * (1 + len(it.others)) for it in instance.groups)
    if entries > MOST_ENTRIES:
        raise InputError(
            f"the model would have {processes * machines:,} binary variables and about {entries:,} "
            "entries, "
            f"some {entries * 25 / 1e9:.1f} GB. At most {MOST_ENTRIES:,} entries are written"
        )
    if instance.live:
        warnings.warn(
            "`live` is about the order of the moves, which the model leaves out", stacklevel=1
        )
    if minds_failures(instance):
        warnings.warn("the model keeps no room for a failure, and no quorum", stacklevel=1)
    model = Model(limits)
    for add in (
        model.places,
        model.resources,
        model.moves,
        model.services,
        model.together,
        model.goal,
    ):
        add()
    return (line.encode() for line in model.lines())


class Model(Program):
    def __init__(self, limits: Limits) -> None:
        super().__init__()
        self._limits, self._instance = limits, limits.instance
        self._homes: list[int] = homes_of(limits.instance).tolist()
        self._of: list[dict[int, str]] = [{} for _ in self._homes]
        """For each process, its variable on each machine that it may end on."""
        self._on: list[dict[int, str]] = [{} for _ in limits.instance.capacity]

    def places(self) -> None:
        instance, is_open = self._instance, self._instance.availability == "open"
        dearest = self._dearest()
        is_evacuated = instance.availability == "evacuate"
        for process, home in enumerate(self._homes):
            options = is_open & ~self._limits.pinned[process]
            if home >= 0:
                options[home] = instance.daemon[process] or not closed_of(instance)[home]
            for machine in np.flatnonzero(
                options & instance.allowed.mask(process, len(options))
            ).tolist():
                self._of[process][machine] = self._on[machine][process] = f"x_{process}_{machine}"
            self.binary.update(self._of[process].values())
            self.row(
                each([*self._of[process].values(), *[f"unplaced_{process}"] * (home < 0)]), "E", 1
            )
        # Each of these outranks all that come before it.
        per_lingering = dearest * (1 + GroupRows(self, instance, self._of).add(dearest))
        lingering = [
            it[home]
            for it, home, daemon in zip(self._of, self._homes, instance.daemon, strict=True)
            if home in it and is_evacuated[home] and not daemon
        ]
        for x in lingering:
            self.cost(x, per_lingering)
        for process, home in enumerate(self._homes):
            if home < 0 and not self._limits.pinned[process]:
                self.cost(f"unplaced_{process}", per_lingering * (1 + len(lingering)))

    def resources(self) -> None:
        instance = self._instance
        for resource, column in enumerate(instance.requirement.T.tolist()):
            for machine, guests in enumerate(self._on):
                used, capacity = (
                    f"used_{machine}_{resource}",
                    int(instance.capacity[machine, resource]),
                )
                self.row([(used, -1), *((x, column[it]) for it, x in guests.items())], "E", 0)
                self.row([(used, 1)], "L", capacity)
                if instance.transient[resource]:
                    held = int(instance.requirement[homes_of(instance) == machine, resource].sum())
                    self.row(
                        ((x, column[it]) for it, x in guests.items() if self._homes[it] != machine),
                        "L",
                        capacity - held,
                    )
                if (
                    weight := int(instance.load_weight[resource])
                    * cost_scale_of(instance).load_factor
                ):
                    over = f"over_{machine}_{resource}"
                    self.row(
                        [(used, 1), (over, -1)],
                        "L",
                        int(instance.safety_capacity[machine, resource]),
                    )
                    self.cost(over, weight)

    def moves(self) -> None:
        instance, factor = self._instance, cost_scale_of(self._instance).move_factor
        leaving: dict[int, list[str]] = defaultdict(list)
        for process, home in enumerate(self._homes):
            distances = move_matrix_of(instance).costs_from(home).tolist() if home >= 0 else []
            for machine, x in self._of[process].items() if home >= 0 else ():
                own = (
                    int(instance.process_move_cost[process])
                    * instance.process_move_weight
                    * (machine != home)
                )
                self.cost(x, factor * (own + distances[machine] * instance.machine_move_weight))
                leaving[instance.service[process]] += [x] * (machine != home)
        for variables in leaving.values():
            self.row([("most_moved", -1), *each(variables)], "L", 0)
        self.cost("most_moved", factor * instance.service_move_weight)
        if self._limits.max_moves is not None:
            self.row(each(x for it in leaving.values() for x in it), "L", self._limits.max_moves)

    def services(self) -> None:
        instance = self._instance
        members = defaultdict(list)
        for process, service in enumerate(instance.service.tolist()):
            members[service].append(process)
        for service, limit in enumerate(instance.max_per_machine.tolist()):
            for variables in self._by_place(members[service], range(len(self._on))).values():
                if len(variables) > limit:
                    self.row(each(variables), "L", limit)
            if least := int(instance.spread_min[service]):
                present = self._presence(
                    f"in_location_{service}", members[service], instance.location.tolist()
                )
                absent = (f"unplaced_{it}" for it in members[service] if self._homes[it] < 0)
                self.row(each([*present.values(), *absent]), "G", least)
        neighborhoods = instance.neighborhood.tolist()
        present_of = {
            it: self._presence(f"in_neighborhood_{it}", members[it], neighborhoods)
            for it in sorted(set(instance.dependencies.ravel().tolist()))
        }
        for service, needed in instance.dependencies.tolist():
            for place, variable in present_of[service].items() if service != needed else ():
                needs = [(present_of[needed][place], -1)] if place in present_of[needed] else []
                self.row([(variable, 1), *needs], "L", 0)

    def together(self) -> None:
        together = self._instance.together
        for group in sorted(set(together.tolist()) - {-1}):
            members = np.flatnonzero(together == group).tolist()
            self.row(
                each(self._presence(f"group_{group}", members, range(len(self._on))).values()),
                "L",
                1,
            )

    def goal(self) -> None:
        instance, factors = self._instance, cost_scale_of(self._instance)
        for machine, capacity in enumerate(instance.capacity.tolist()):
            is_costed = instance.goal == "relieve" and instance.availability[machine] != "down"
            for at, (first, second, target, weight) in enumerate(
                instance.balance.tolist() if is_costed else ()
            ):
                terms = {f"imbalance_{machine}_{at}": 1, f"used_{machine}_{first}": target}
                terms[f"used_{machine}_{second}"] = terms.get(f"used_{machine}_{second}", 0) - 1
                self.row(terms.items(), "G", target * capacity[first] - capacity[second])
                self.cost(f"imbalance_{machine}_{at}", weight)
        if factors.running_factor:
            working = np.flatnonzero(~instance.daemon).tolist()
            for machine, variable in self._presence(
                "in_use", working, range(len(self._on))
            ).items():
                self.cost(variable, int(instance.running_cost[machine]) * factors.running_factor)
        for resource, weight in enumerate(factors.even_weights):
            capacities = instance.capacity[:, resource] * ~closed_of(instance)
            for machine in np.flatnonzero(capacities).tolist():
                deviation, capacity = f"deviation_{machine}_{resource}", int(capacities[machine])
                self.row(
                    [
                        (f"used_{machine}_{resource}", -1),
                        (deviation, capacity),
                        (f"mean_{resource}", capacity),
                    ],
                    "E",
                    0,
                )
                self.free.append(deviation)
                self.squares[deviation] = weight * capacity / int(capacities.sum())

    def _by_place(self, processes: list[int], place_of: range | list[int]) -> dict[int, list[str]]:
        found = defaultdict(list)
        for process in processes:
            for machine, x in self._of[process].items():
                found[place_of[machine]].append(x)
        return found

    def _presence(
        self, name: str, processes: list[int], place_of: range | list[int]
    ) -> dict[int, str]:
        """For each place, a variable that is 1 exactly if one of the processes is there."""
        present = {}
        for place, variables in self._by_place(processes, place_of).items():
            present[place] = variable = f"{name}_{place}"
            self.binary.add(variable)
            self.row([(variable, -1), *each(variables)], "G", 0)
            self.row([(variable, -min(len(processes), len(variables))), *each(variables)], "L", 0)
        return present

    def _dearest(self) -> int:
        """More than any assignment costs, so that placing a process outranks every cost."""
        instance, factors, matrix = (
            self._instance,
            cost_scale_of(self._instance),
            move_matrix_of(self._instance),
        )
        capacities = instance.capacity.sum(axis=0).tolist()
        cost = factors.load_factor * sum(
            it * int(weight) for it, weight in zip(capacities, instance.load_weight, strict=True)
        )
        cost += sum(
            weight * target * capacities[first]
            for first, _, target, weight in instance.balance.tolist()
        )
        farthest = int(max(matrix.table.max(initial=0), matrix.diagonal.max(initial=0)))
        moves = instance.process_move_weight * int(instance.process_move_cost.sum())
        moves += len(self._homes) * (
            instance.service_move_weight + farthest * instance.machine_move_weight
        )
        cost += factors.move_factor * moves + factors.running_factor * int(
            instance.running_cost.sum()
        )
        return int(cost + sum(factors.even_weights) + 1)
