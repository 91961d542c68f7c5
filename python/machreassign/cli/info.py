"""`machreassign info`"""

from argparse import ArgumentParser, Namespace

import numpy as np

from machreassign.checker import check, summarise_violations
from machreassign.checker.costs import aggregate_bound
from machreassign.cli import flags
from machreassign.cli.inputs import read_instance
from machreassign.cli.printing import print_json
from machreassign.model.derived import homes_of, labels_of
from machreassign.model.instance import Instance
from machreassign.model.text import cost_table, figure_table, table

EXAMPLES = """
machreassign info fleet
machreassign info model.txt assignment.txt --json
"""


def add_flags(parser: ArgumentParser) -> None:
    flags.instance(parser)
    flags.json(parser)


def main(options: Namespace) -> int:
    instance = read_instance(options)
    verdict, bound = check(instance, homes_of(instance)), aggregate_bound(instance)
    say = labels_of(instance)
    counts = {
        "processes": len(instance.assignment),
        "machines": len(instance.capacity),
        "resources": len(instance.transient),
        "services": len(instance.spread_min),
        "locations": len(np.unique(instance.location)),
        "neighborhoods": len(np.unique(instance.neighborhood)),
        "dependencies": len(instance.dependencies),
        "balance_costs": len(instance.balance),
    }
    if options.json:
        print_json(
            counts
            | {"valid": verdict.valid, "initial_cost": verdict.cost, "lower_bound": bound.total}
            | {
                "goal": instance.goal,
                "before": verdict.before,
                "unplaced": say.known_as("process", verdict.unplaced),
            }
        )
        return 0
    validity = "valid." if verdict.valid else f"invalid. {summarise_violations(verdict.violations)}"
    print(
        table([[name.replace("_", " "), f"{count:,}"] for name, count in counts.items()]),
        _resource_table(instance),
        *[figure_table({"now": verdict.before}, say.words.machine)] * say.has_names,
        cost_table({"original": verdict.cost, "lower bound": bound}),
        f"The goal is {instance.goal}. Unplaced processes: {len(verdict.unplaced):,}.",
        f"The original assignment is {validity}",
        sep="\n\n",
    )
    return 0


def _resource_table(instance: Instance) -> str:
    say = labels_of(instance)
    totals = [
        amounts.sum(axis=0)
        for amounts in (instance.requirement, instance.safety_capacity, instance.capacity)
    ]
    rows = [
        [
            say.name("resource", resource),
            *(say.roughly(resource, total[resource]) for total in totals),
            f"{totals[0][resource] / max(totals[2][resource], 1):.0%}",
            "yes" if transient else "no",
        ]
        for resource, transient in enumerate(instance.transient)
    ]
    return table(
        [["resource", "required", "safety capacity", "capacity", "in use", "transient"], *rows]
    )
