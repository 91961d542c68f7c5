"""Other ways to even out or pack a fleet with capacities, pools and rules that count.

Each takes an instance, the most moves and the seconds, and gives an assignment. They need `ortools`
and `rebalancer`.
"""

import time

import numpy as np
from ortools.sat.python import cp_model
from quotas import by_process, quotas_of
from rebalancer import ProblemSolver

import machreassign as mr


class Fleet:
    def __init__(self, instance):
        self.instance = instance
        self.machine = instance.assignment.copy()
        self.capacity = instance.safety_capacity
        self.amounts = instance.requirement
        self.usage = np.zeros_like(self.capacity)
        self.hosted = np.zeros((len(instance.spread_min), len(self.capacity)), int)
        np.add.at(self.usage, self.machine, self.amounts)
        np.add.at(self.hosted, (instance.service, self.machine), 1)
        self.fair = self.capacity * self.amounts.sum(axis=0) / self.capacity.sum(axis=0)
        self.factor = 1 / self.capacity / self.capacity.sum(axis=0)
        self.quotas, stuck = quotas_of(instance)
        self.quotas_of = by_process(self.quotas)
        self.held = stuck | instance.pinned | instance.daemon

    def permitted(self, process):
        if self.held[process]:
            return np.arange(len(self.capacity)) == self.machine[process]
        return self.instance.allowed.mask(process, len(self.capacity))

    def residents(self, machines):
        return np.flatnonzero(np.isin(self.machine, machines) & ~self.instance.daemon)

    def moved(self):
        return int((self.machine != self.instance.assignment).sum())

    def place(self, process, target):
        for machine, sign in ((self.machine[process], -1), (target, 1)):
            self.usage[machine] += sign * self.amounts[process]
            self.hosted[self.instance.service[process], machine] += sign
            for quota in self.quotas_of[process]:
                quota.count[quota.domain[machine]] += sign
        self.machine[process] = target

    def takers(self, process):
        service = self.instance.service[process]
        fits = (self.usage + self.amounts[process] <= self.capacity).all(axis=1)
        for quota in self.quotas_of[process]:
            fits &= quota.takers(self.machine[process])
        return (
            fits
            & self.permitted(process)
            & (self.hosted[service] < self.instance.max_per_machine[service])
        )


def greedy(instance, moves, seconds):
    fleet, deadline = Fleet(instance), time.monotonic() + seconds
    (greedy_even if instance.goal == "even" else greedy_pack)(fleet, moves, deadline)
    return fleet.machine


def greedy_even(fleet, moves, deadline):
    """The best single move, among the processes whose leaving helps most."""
    while fleet.moved() < moves and time.monotonic() < deadline:
        distance, amounts = fleet.usage - fleet.fair, fleet.amounts
        leaving = (
            fleet.factor[fleet.machine] * amounts * (amounts - 2 * distance[fleet.machine])
        ).sum(1)
        best = 0, None, None
        for rank, process in enumerate(np.argsort(leaving)):
            if rank >= 60 and best[0] < 0:
                break
            arriving = (fleet.factor * amounts[process] * (amounts[process] + 2 * distance)).sum(1)
            arriving[~fleet.takers(process)] = arriving[fleet.machine[process]] = np.inf
            if leaving[process] + arriving.min() < best[0] - 1e-14:
                best = leaving[process] + arriving.min(), process, arriving.argmin()
        if best[1] is None:
            return
        fleet.place(*best[1:])


def greedy_pack(fleet, moves, deadline):
    """Empty the machines that save most for each process, by best fit."""
    counts = np.bincount(fleet.machine, minlength=len(fleet.capacity))
    rates, is_open = fleet.instance.running_cost / np.maximum(counts, 0.1), counts > 0
    is_receiver = rates <= np.median(rates)
    for machine in np.argsort(-rates):
        residents = fleet.residents(machine)
        is_open[machine] = False
        for process in residents[np.argsort(-fleet.amounts[residents].sum(axis=1))]:
            left = ((fleet.capacity - fleet.usage) / fleet.capacity.mean(axis=0)).sum(axis=1)
            left = np.where(fleet.takers(process) & is_open, left + 100 * ~is_receiver, np.inf)
            if np.isfinite(left.min()):
                fleet.place(process, left.argmin())
        if fleet.residents(machine).size or fleet.moved() > moves or time.monotonic() > deadline:
            is_open[machine] = True
            for process in residents:
                fleet.place(process, machine)


def cp_sat(instance, moves, seconds):
    """Starts from the greedy answer, and solves three machines at a time again."""
    fleet, deadline = Fleet(instance), time.monotonic() + seconds
    (greedy_even if instance.goal == "even" else greedy_pack)(fleet, moves, deadline - seconds / 2)
    random = np.random.default_rng(1)
    while time.monotonic() < deadline:
        if instance.goal == "even":
            need = (fleet.factor * (fleet.usage - fleet.fair) ** 2).sum(axis=1) + 1e-18
        else:
            in_use = np.isin(np.arange(len(fleet.usage)), fleet.machine[~instance.daemon])
            need = (1.01 - fleet.usage / fleet.capacity).mean(axis=1) ** 2 * in_use
        first = random.choice(len(need), p=need / need.sum())
        for process in fleet.residents(first):
            need = need * np.where(fleet.permitted(process), 1, 1e-3) + 1e-300
        need[first] = 0
        machines = np.append(first, random.choice(len(need), 2, False, need / need.sum()))
        solve_again(fleet, machines, moves)
    return fleet.machine


def solve_again(fleet, machines, moves):
    instance, model = fleet.instance, cp_model.CpModel()
    processes = fleet.residents(machines)
    if not processes.size:
        return
    on = np.array([[model.new_bool_var("") for _ in machines] for _ in processes])
    for process, row in zip(processes, on, strict=True):
        model.add_exactly_one(row)
        for machine, chosen in zip(machines, row, strict=True):
            model.add_hint(chosen, bool(fleet.machine[process] == machine))
            model.add(chosen <= int(fleet.permitted(process)[machine]))
    for quota in {id(quota): quota for one in processes for quota in fleet.quotas_of[one]}.values():
        is_member = np.isin(processes, quota.members)
        for domain in set(quota.domain[machines]):
            now = (quota.domain[fleet.machine[processes[is_member]]] == domain).sum()
            inside = on[is_member][:, quota.domain[machines] == domain].sum()
            bounds = (
                int(limit[domain] - quota.count[domain] + now)
                for limit in (quota.least, quota.most)
            )
            model.add_linear_constraint(inside, *bounds)
    is_home = instance.assignment[processes, None] == machines
    at_home = int((fleet.machine == instance.assignment)[processes].sum())
    model.add(sum(on[is_home]) >= at_home - (moves - fleet.moved()))
    terms, now = [], 0
    for rank, (machine, column) in enumerate(zip(machines, on.T, strict=True)):
        for service in set(instance.service[processes]):
            model.add(
                sum(column[instance.service[processes] == service])
                <= int(instance.max_per_machine[service])
            )
        for resource, capacity in enumerate(fleet.capacity[machine].tolist()):
            used = cp_model.LinearExpr.weighted_sum(
                list(column), fleet.amounts[processes, resource].tolist()
            )
            own = fleet.amounts[processes[fleet.machine[processes] == machine], resource].sum()
            daemons = fleet.usage[machine, resource] - own
            model.add(used <= int(max(capacity - daemons, own)))
            if instance.goal == "even":
                fair, factor = round(fleet.fair[machine, resource]), fleet.factor[machine, resource]
                square = model.new_int_var(0, capacity**2, "")
                for point in {
                    round(sign * capacity * 0.7**step) for step in range(16) for sign in (1, -1)
                }:
                    model.add(square >= 2 * point * (used - fair) - point**2)
                terms.append(square * float(factor * 1e6))
                now += (fleet.usage[machine, resource] - fair) ** 2 * factor * 1e6
            elif rank == np.argmin(fleet.usage[machines].sum(axis=1)):
                terms.append(used * (0.1 / capacity))
                now += fleet.usage[machine, resource] * 0.1 / capacity
        if instance.goal == "pack":
            model.add_max_equality(in_use := model.new_bool_var(""), list(column))
            terms.append(in_use * int(instance.running_cost[machine]))
            now += instance.running_cost[machine]
    model.minimize(sum(terms))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = 0.2, 2
    if (
        solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
        and solver.objective_value < now
    ):
        for process, row in zip(processes, on, strict=True):
            fleet.place(process, machines[[solver.value(flag) for flag in row].index(1)])


def rebalancer(instance, moves, seconds):
    """For `pack`, it frees what a covering model picks. Three margins each get the whole time.
    Under rules, which that model cannot see, it is told what the greedy pass frees."""
    if instance.goal == "even":
        goals = [
            {
                "balanceSpec": {
                    "name": f"b{resource}",
                    "scope": "host",
                    "dimension": f"r{resource}",
                    "formula": 4,
                }
            }
            for resource in range(instance.capacity.shape[1])
        ]
        return run_rebalancer(instance, goals, moves, seconds)
    found = [instance.assignment]
    if instance.groups:
        kept = greedy(instance, moves, seconds)[~instance.daemon]
        choices = [np.setdiff1d(np.arange(len(instance.capacity)), kept)]
    else:
        choices = [uncovered(instance, moves, margin) for margin in (0.001, 0.1, 0.2)]
    for choice in choices:
        freed = [f"m{machine}" for machine in choice]
        goals = [
            {"toFreeSpec": {"name": "free", "containers": freed}},
            None,
            {"minimizeMovementSpec": {"name": "stay", "scope": "host", "dimension": "task_count"}},
        ]
        found.append(run_rebalancer(instance, goals, moves, seconds))
    verdicts = [mr.check(instance, assignment, rules=mr.Rules(moves + 2)) for assignment in found]
    return found[
        np.argmin([verdict.cost.total if verdict.valid else np.inf for verdict in verdicts])
    ]


def uncovered(instance, moves, margin):
    model = cp_model.CpModel()
    kept = np.array([model.new_bool_var("") for _ in instance.capacity])
    counts = np.bincount(instance.assignment, minlength=len(kept))
    for offers, demand in zip(
        instance.safety_capacity.T, instance.requirement.sum(axis=0), strict=True
    ):
        model.add(kept @ offers >= int(min(demand * (1 + margin), offers.sum())))
    model.add(kept @ counts >= int(counts.sum() - moves * (1 - margin)))
    model.minimize(kept @ (instance.running_cost * counts.sum() - counts))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = 3, 2
    solver.solve(model)
    return [machine for machine, flag in enumerate(kept) if not solver.value(flag)]


def add_rules(solver, fleet):
    """A pool is a resource that the other machines lack."""
    allowed, machines = fleet.instance.allowed, range(len(fleet.capacity))
    for number in set(allowed.set_of.tolist()) - {-1}:
        users = np.flatnonzero((allowed.set_of == number) & ~fleet.held)
        if users.size:
            name, mask = f"pool{number}", allowed.mask(users[0], len(machines))
            solver.add_object_dimension(name, {f"p{process}": 1.0 for process in users}, 0.0)
            solver.add_container_dimension(
                name, {f"m{machine}": 1e6 * mask[machine] for machine in machines}
            )
            solver.add_constraint(
                {"capacitySpec": {"name": name, "scope": "host", "dimension": name}}
            )
    if held := [f"p{process}" for process in np.flatnonzero(fleet.held)]:
        solver.add_constraint({"avoidMovingSpec": {"name": "held", "objects": held}})
    for number, domain in enumerate(
        {quota.domain.tobytes(): quota.domain for quota in fleet.quotas}.values()
    ):
        name = f"scope{number}"
        quotas = {
            f"q{at}": quota
            for at, quota in enumerate(fleet.quotas)
            if (quota.domain == domain).all()
        }
        solver.add_scope(name, {f"m{machine}": f"d{domain[machine]}" for machine in machines})
        solver.add_partition(
            f"in {name}", {key: [f"p{p}" for p in quota.members] for key, quota in quotas.items()}
        )
        for bound, side in ((1, "most"), (2, "least")):
            limits = {key: getattr(quota, side) for key, quota in quotas.items()}
            limit = {
                "type": 1,
                "groupLimits": {
                    key: float(counts.max() if bound == 1 else counts.min())
                    for key, counts in limits.items()
                },
            }
            if any(limit["groupLimits"].values()):
                spec = {
                    "name": name + side,
                    "scope": name,
                    "partitionName": f"in {name}",
                    "limit": limit,
                    "bound": bound,
                }
                solver.add_constraint({"groupCountSpec": spec})


def run_rebalancer(instance, goals, moves, seconds):
    def named(prefix, values):
        return {f"{prefix}{index}": float(value) for index, value in enumerate(values)}

    def tasks(keys, count, prefix):
        return {
            f"{prefix}{key}": [f"p{p}" for p in np.flatnonzero(keys == key)] for key in range(count)
        }

    solver = ProblemSolver("benchmark", "fleets").set_log_level("ERR")
    solver.set_object_name("task").set_container_name("host")
    solver.set_assignment(tasks(instance.assignment, len(instance.capacity), "m"))
    for index, amounts in enumerate(instance.requirement.T):
        solver.add_object_dimension(f"r{index}", named("p", amounts))
        solver.add_container_dimension(f"r{index}", named("m", instance.safety_capacity[:, index]))
        solver.add_constraint(
            {"capacitySpec": {"name": f"c{index}", "scope": "host", "dimension": f"r{index}"}}
        )
    if (instance.max_per_machine < len(instance.assignment)).any():
        solver.add_partition("service", tasks(instance.service, len(instance.spread_min), "s"))
        limit = {"type": 1, "groupLimits": named("s", instance.max_per_machine)}
        spec = {"name": "caps", "scope": "host", "partitionName": "service", "limit": limit}
        solver.add_constraint({"groupCountSpec": spec})
    add_rules(solver, Fleet(instance))
    for goal in goals:
        solver.add_goal(goal) if goal else solver.add_goal_boundary()
    sampled = {
        "destinationsToExplore": {"moveToScopeItems": {"defaultScopeItems": {"scopeName": "host"}}},
        "stratifiedSampleSize": {"defaultSampleSize": 100},
    }
    kinds = [
        {"singleRandomStratifiedMoveTypeSpec": sampled},
        {"swapMoveTypeSpec": {"greedyOnSrc": True, "greedyOnDst": True}},
    ]
    search = {"moveTypeList": kinds, "solveTime": max(round(seconds), 1)}
    if moves < len(instance.assignment):
        search["stopAfterMoves"] = moves
    placed = solver.add_solver({"localSearchSolverSpec": search}).solve()["assignment"]
    return np.array([int(placed[f"p{process}"][1:]) for process in range(len(instance.assignment))])
