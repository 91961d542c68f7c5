"""Costs under a limit on moves, beside a greedy search that always makes the best single move."""

import numpy as np
from common import official, show

import machreassign as mr

BUDGETS = (10, 100, 1000)
SECONDS = 5


def greedy(instance):
    """The cost at each budget. Moves are ranked by load cost, which dwarfs the rest here."""
    state, need = mr.State(instance), instance.requirement
    machine = np.array(instance.assignment)
    usage = np.zeros_like(instance.capacity)
    np.add.at(usage, machine, need)
    held = usage.copy()

    def load(used, on):
        return np.maximum(used - instance.safety_capacity[on], 0) @ instance.load_weight

    def arriving(on):
        fits = (held[on] + need <= instance.capacity[on]).all(axis=1)
        return np.where(fits, load(usage[on] + need, on) - load(usage[on], on), np.inf)

    arrival = np.array([arriving(on) for on in range(len(usage))])
    for moved in range(1, max(BUDGETS) + 1):
        leaving = np.where(
            machine == instance.assignment,
            load(usage[machine] - need, machine) - load(usage[machine], machine),
            np.inf,
        )
        best = leaving + arrival.min(axis=0)
        refused = {}
        while best.min() < 0:
            process = int(best.argmin())
            options = refused.setdefault(process, arrival[:, process].copy())
            to = int(options.argmin())
            if state.delta([(process, to)]) < 0 and state.is_feasible([(process, to)]):
                state.apply([(process, to)])
                home, machine[process] = machine[process], to
                usage[[home, to]] += -need[process], need[process]
                held[[home, to]] += -need[process] * ~instance.transient, need[process]
                arrival[[home, to]] = arriving(home), arriving(to)
                break
            options[to] = np.inf
            best[process] = leaving[process] + options.min()
        if moved in BUDGETS:
            yield state.cost.total


if __name__ == "__main__":
    rows = []
    for name in ("b_1", "b_5"):
        instance = official(name)
        for budget, baseline in zip(BUDGETS, greedy(instance), strict=True):
            cost = mr.solve(
                instance, time_limit=SECONDS, rules=mr.Rules(max_moves=budget)
            ).cost.total
            rows.append([name, budget, baseline, cost, f"{cost / baseline - 1:+.2%}"])
    show(["instance", "max_moves", "greedy", f"machreassign, {SECONDS} s", "difference"], rows)
