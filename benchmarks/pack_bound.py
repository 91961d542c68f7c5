"""A lower bound on the running cost: the cheapest fractions of machines that cover the demand.

Every solution of a pattern LP is such a cover, so that bound is at least this high.
"""

from ortools.linear_solver import pywraplp


def pack_bound(instance):
    solver = pywraplp.Solver.CreateSolver("GLOP")
    kept = [solver.NumVar(0, 1, "") for _ in instance.capacity]
    for offers, demand in zip(
        instance.safety_capacity.T, instance.requirement.sum(axis=0), strict=True
    ):
        solver.Add(offers @ kept >= int(demand))
    solver.Minimize(instance.running_cost @ kept)
    assert solver.Solve() == solver.OPTIMAL
    return solver.Objective().Value()
