"""`pack` with room for a failure, beside an exact model: `python benchmarks/survival.py EXPORT...`.

The model has a restart for each process, each machine that it may be on and each other machine. It
leaves out the order of the moves. It needs `ortools`.
"""

import sys
import warnings

import numpy as np
from common import show
from ortools.sat.python import cp_model

import machreassign as mr
from machreassign.checker.failover import excused_among, failover_of, kept_count
from machreassign.checker.placement import Placement
from machreassign.model.derived import groups_of, minimums_of

OUR_SECONDS, THEIR_SECONDS = 5, 60


def exact(instance, machines, usage):
    """The least running cost that was found, the machines that it keeps, and the bound. No machine
    goes further above its safety capacities than it is under `usage`."""
    model, homes = cp_model.CpModel(), instance.assignment
    processes = np.flatnonzero(np.isin(homes, machines))
    restarts = ~excused_among(Placement(instance, homes), processes) & ~instance.daemon[processes]
    is_open = instance.availability[machines] == "open"
    takes = np.array(
        [instance.allowed.mask(process, len(usage))[machines] & is_open for process in processes]
    )
    is_home, is_fixed = homes[processes, None] == machines, instance.pinned | instance.daemon

    def variables(flags):
        return np.array(
            [[model.new_bool_var("") if flag else 0 for flag in row] for row in flags], object
        )

    def keep_rules(on):
        for group in groups_of(instance):
            inside = np.isin(processes, group.members)
            if inside.any() and (group.enforced or on is placed):
                assert (group.kind, group.scope) == ("at_most", "machine"), group
                for column, today in zip(on[inside].T, is_home[inside].sum(axis=0), strict=True):
                    model.add(sum(column) <= max(group.limit, int(today)))
        for party in set(instance.together[processes]) - {-1}:
            first, *others = on[instance.together[processes] == party]
            for one, other in (pair for row in others for pair in zip(first, row, strict=True)):
                model.add(one == other)

    kept = np.array([model.new_bool_var("") for _ in machines])
    placed = variables(is_home | (takes & ~is_fixed[processes, None]))
    amounts, capacity = instance.requirement[processes].astype(object), instance.capacity[machines]
    daemons = (is_home & instance.daemon[processes, None]).T @ instance.requirement[processes]
    limits = np.maximum(instance.safety_capacity, usage)[machines]
    loads = np.array([[model.new_int_var(0, int(limit), "") for limit in row] for row in limits])
    for row, process in zip(placed, processes, strict=True):
        model.add(sum(row) == 1)
        for on, stays in zip(row, kept, strict=True) if not instance.daemon[process] else ():
            model.add(on <= stays)
    for at, resource in np.ndindex(loads.shape):
        model.add(loads[at, resource] == placed[:, at] @ amounts[:, resource])
        model.add(
            loads[at, resource] <= kept[at] * int(limits[at, resource]) + int(daemons[at, resource])
        )
    keep_rules(placed)
    for failed in range(len(machines)):
        others = np.arange(len(machines)) != failed
        moved = variables(takes & others & restarts[:, None])
        for row, on in zip(moved[restarts], placed[restarts, failed], strict=True):
            model.add(sum(row) == on)
        for resource in np.flatnonzero(instance.limits_restarts):
            for at in np.flatnonzero(others):
                arriving = moved[:, at] @ amounts[:, resource]
                room = int(capacity[at, resource] - daemons[at, resource]) * kept[at]
                model.add(loads[at, resource] + arriving <= room + int(daemons[at, resource]))
            # This follows from the rest, and gives the bound sooner.
            model.add(
                kept[others] @ capacity[others, resource].astype(object)
                >= amounts[restarts, resource].sum()
            )
        keep_rules(np.where(others, placed + moved, placed * ~restarts[:, None]))
    for minimum in minimums_of(instance):
        counts = np.isin(machines, minimum.machines)
        if counts.any():
            model.add(sum(kept[counts]) >= kept_count(instance, minimum))
    costs = instance.running_cost[machines]
    model.minimize(kept @ costs.astype(object))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = THEIR_SECONDS, 8
    status = solver.solve(model)
    if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return (
            round(solver.objective_value),
            sum(map(solver.value, kept)),
            round(solver.best_objective_bound),
        )
    return (
        None,
        None,
        "none survives" if status == cp_model.INFEASIBLE else round(solver.best_objective_bound),
    )


def rows_of(path):
    instance = mr.Instance.read_export(path).with_goal("pack")
    result = mr.solve(instance, time_limit=OUR_SECONDS)
    after = Placement(instance, result.assignment)
    found, stays = failover_of(after), after.in_use
    stays[found.kept] = True
    for component in np.unique(found.component[stays]):
        machines = np.flatnonzero(
            (found.component == component) & (instance.availability != "down")
        )
        ours = machines[stays[machines]]
        cost, count, bound = exact(instance, machines, after.usage)
        note = ", no room" if np.isin(found.exposed, machines).any() else ""
        yield [
            f"{path.rpartition('/')[2]}: {instance.machine_names[machines[0]]}",
            len(machines),
            int(np.isin(instance.assignment, machines).sum()),
            f"{len(ours)} ({instance.running_cost[ours].sum():,}){note}",
            "nothing" if cost is None else f"{count} ({cost:,})",
            bound,
        ]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    header = ["cluster of", "machines", "processes", "ours (cost)", "CP-SAT (cost)", "its bound"]
    show(header, [row for path in sys.argv[1:] for row in rows_of(path)])
