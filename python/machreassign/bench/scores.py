"""The table of a study: costs, times, memory and the challenge's score."""

from collections import defaultdict
from collections.abc import Iterable
from statistics import median, median_high

from machreassign.bench.reference import members, reference_for
from machreassign.bench.results import Run

HEADER = [
    "instance",
    "solver",
    "valid",
    "median cost",
    "best cost",
    "excess",
    "score",
    "seconds",
    "peak MB",
]


def counted_cost(run: Run) -> int:
    """A run without a valid solution counts as the original assignment."""
    return run.initial if run.cost is None else run.cost


def table(runs: Iterable[Run]) -> tuple[list[list[str]], list[str]]:
    """A row for each instance and solver, and a line for each set and solver."""
    groups: dict[tuple[str, str], list[Run]] = defaultdict(list)
    for run in runs:
        groups[run.instance, f"{run.solver} {run.version}".strip()].append(run)
    rows = []
    scores: dict[tuple[str, str], list[float]] = defaultdict(list)
    for (name, solver), group in groups.items():
        costs = [counted_cost(run) for run in group]
        cost = median_high(costs)
        reference = reference_for(name, group[0].initial)
        if reference:
            scores[reference.set, solver].append(reference.score(cost))
        rows.append(
            [
                name,
                solver,
                f"{sum(run.status == 'valid' for run in group)}/{len(group)}",
                f"{cost:,}",
                f"{min(costs):,}",
                f"{cost - group[0].bound:,}",
                f"{reference.score(cost):.4f}" if reference else "-",
                f"{median(run.seconds for run in group):.1f}",
                f"{max(run.peak_mb for run in group):,.0f}",
            ]
        )
    totals = [
        f"Set {set_name}, {len(found)} of {len(members(set_name))} instances: "
        f"{solver} scores {sum(found):.3f}"
        for (set_name, solver), found in scores.items()
    ]
    return rows, totals
