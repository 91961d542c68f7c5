"""`pack` with room for a failure, beside an exact model: `python benchmarks/survival.py EXPORT...`.

The model has a restart for each process, each machine that it may be on and each other machine. It
leaves out the order of the moves. It needs `ortools`.

`python benchmarks/survival.py --wide EXPORT` measures what several failures add to a solve of a few
seconds: two on 64 made-up hosts, and a zone of the export. That takes about a minute.
"""

import sys
import time
import warnings

import numpy as np
from common import show

import machreassign as mr
from machreassign.checker.failover import excused_among, failover_of, kept_count
from machreassign.checker.placement import Placement
from machreassign.model.derived import groups_of, minimums_of

OUR_SECONDS, THEIR_SECONDS = 5, 60
WIDE_SECONDS = 4


def exact(instance, machines, usage):
    """The least running cost that was found, the machines that it keeps, and the bound. No machine
    goes further above its safety capacities than it is under `usage`."""
    from ortools.sat.python import cp_model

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


def hosts(count=64, each=30):
    """Hosts of one size that are about half full of virtual machines of many sizes."""
    random = np.random.default_rng(1)
    cpu = random.choice([1, 2, 2, 4, 4, 8], count * each)
    memory = random.choice([2, 4, 8, 8, 16, 16, 32, 64], count * each)
    capacity = np.tile([256, 1024], (count, 1))
    return mr.Instance(
        capacity=capacity,
        safety_capacity=capacity * 9 // 10,
        requirement=np.column_stack([cpu, memory]),
        assignment=np.arange(count * each) % count,
        live=True,
    )


def wide_rows(name, instance, survive):
    """Each solve has an instance of its own, so it finds nothing remembered."""
    for goal in ("even", "pack"):
        for asked in (1, survive):
            own = instance.with_goal(goal)
            started = time.monotonic()
            result = mr.solve(own, rules=mr.Rules(survive=asked), time_limit=WIDE_SECONDS)
            solved = time.monotonic()
            mr.check(instance.with_goal(goal), result.assignment, rules=mr.Rules(survive=asked))
            seconds = [solved - started, time.monotonic() - solved]
            figures = [str(result.survives), result.after.machines_in_use, result.moved]
            yield [name, goal, str(asked), *seconds, *figures]


def show_wide(path):
    header = ["fleet", "goal", "survive", "solve (s)", "check (s)", "survives", "in use", "moved"]
    export = mr.Instance.read_export(path)
    show(header, [*wide_rows("64 hosts", hosts(), 2), *wide_rows("export", export, "zone")])


def show_exact(paths):
    header = ["cluster of", "machines", "processes", "ours (cost)", "CP-SAT (cost)", "its bound"]
    show(header, [row for path in paths for row in rows_of(path)])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1] == "--wide":
        show_wide(sys.argv[2])
    else:
        show_exact(sys.argv[1:])
