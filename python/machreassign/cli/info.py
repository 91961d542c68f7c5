"""`machreassign info`"""

from argparse import ArgumentParser, Namespace

import numpy as np

from machreassign.checker import check, summarise_violations
from machreassign.checker.costs import aggregate_bound
from machreassign.cli import flags
from machreassign.cli.inputs import read_instance
from machreassign.cli.printing import print_json
from machreassign.formats.times import period_text
from machreassign.model.derived import homes_of, labels_of, shows_costs
from machreassign.model.instance import Instance
from machreassign.model.lines import one_line
from machreassign.model.text import cost_table, table

EXAMPLES = """
machreassign info fleet
machreassign info model.txt assignment.txt --json
"""


def add_flags(parser: ArgumentParser) -> None:
    flags.instance(parser)
    flags.json(parser)


def main(options: Namespace) -> int:
    instance = read_instance(options)
    labels = labels_of(instance)
    verdict = check(instance, homes_of(instance))
    bound = aggregate_bound(instance)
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
        facts = {
            "valid": verdict.valid,
            "initial_cost": verdict.cost,
            "lower_bound": bound.total,
            "goal": instance.goal,
            "before": verdict.before,
            "unplaced": labels.known_as("process", verdict.unplaced),
        }
        print_json(counts | facts)
        return 0
    paragraphs = [
        table([[name.replace("_", " "), f"{count:,}"] for name, count in counts.items()]),
        _resource_table(instance),
    ]
    if instance.times is not None and not labels.attachment:
        # An import says this in its notes.
        paragraphs.append(f"The history has {period_text(instance.times)}.")
    if labels.has_names:
        # The challenge's problem never needs the fleet tools.
        from machreassign.fleet.explain.shown_figures import state_table

        paragraphs.append(state_table(instance, verdict.before))
    if shows_costs(instance):
        paragraphs.append(cost_table({"original": verdict.cost, "lower bound": bound}, instance))
    validity = "valid." if verdict.valid else f"invalid. {summarise_violations(verdict.violations)}"
    paragraphs += [
        f"The goal is {instance.goal}. Unplaced processes: {len(verdict.unplaced):,}.",
        one_line(f"The original assignment is {validity}"),
    ]
    print("\n\n".join(paragraphs))
    return 0


def _resource_table(instance: Instance) -> str:
    labels = labels_of(instance)
    rows = [["resource", "required", "safety capacity", "capacity", "in use", "transient"]]
    for resource, is_transient in enumerate(instance.transient):
        name = labels.name("resource", resource)
        required = instance.requirement[:, resource].sum()
        if resource in instance.history.series:
            name += " (peak)"
            required = instance.history.series[resource].sum(axis=0, dtype=np.int64).max()
        safe = instance.safety_capacity[:, resource].sum()
        capacity = instance.capacity[:, resource].sum()
        rows.append(
            [
                name,
                *(labels.roughly(resource, amount) for amount in (required, safe, capacity)),
                f"{required / max(capacity, 1):.0%}",
                "yes" if is_transient else "no",
            ]
        )
    return table(rows)
