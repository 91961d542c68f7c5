"""The curves and the traffic of the goal `cost`. Unlike the checker, the program rounds neither."""

from itertools import pairwise

import numpy as np

from machreassign.checker.failover.excuses import usage_of_daemons
from machreassign.formats.mps.program import sum_of
from machreassign.formats.mps.variables import AssignmentProgram, used
from machreassign.model.derived import domains_of
from machreassign.model.millionths import MILLION
from machreassign.model.weights import running_weights_of

NO_DOMAIN = -1


def add_curves(program: AssignmentProgram, machine: int, in_use: str) -> None:
    """A convex curve is the highest of its lines. Each line is zero if the machine is not in use,
    when it holds only its daemons."""
    instance = program.instance
    for resource, points in enumerate(instance.curves.points):
        if not points:
            continue
        height = f"curve_{machine}_{resource}"
        capacity = int(instance.capacity[machine, resource])
        idle_use = int(usage_of_daemons(instance)[machine, resource])
        for (x0, y0), (x1, y1) in pairwise(points):
            slope = (y1 - y0) / (x1 - x0) if capacity else 0
            at_zero = (y0 - slope * x0) / MILLION if capacity else points[0][1] / MILLION
            # The row is in steps of the resource, or a solver would drop its tiny factor.
            size = max(capacity, 1)
            terms = [(height, size), (used(machine, resource), -slope)]
            terms.append((in_use, -at_zero * size - slope * idle_use))
            program.at_least(terms, -slope * idle_use)
        program.free.append(height)
        program.cost(height, running_weights_of(instance)[machine])


def add_traffic(program: AssignmentProgram) -> None:
    """In each domain, the local share of a pair is at most the share of either service."""
    instance = program.instance
    domains = [domains_of(instance, scope).tolist() for scope in instance.traffic.scopes]
    for number, (*services, weight, scope) in enumerate(instance.traffic.rows.tolist()):
        ends = [np.flatnonzero(instance.service == service).tolist() for service in services]
        if not all(ends):
            continue
        first, second = (program.by_place(processes, domains[scope]) for processes in ends)
        shares = [f"remote_{number}"]
        for domain in sorted(first.keys() & second.keys() - {NO_DOMAIN}):
            local = f"local_{number}_{domain}"
            for processes, variables in zip(ends, (first[domain], second[domain]), strict=True):
                program.at_most([(local, len(processes)), *sum_of(variables, -1)], 0)
            shares.append(local)
        program.equal(sum_of(shares), 1)
        program.cost(shares[0], weight)
