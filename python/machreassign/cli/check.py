"""`machreassign check`"""

from argparse import ArgumentParser, Namespace

from machreassign.checker import check
from machreassign.cli import flags
from machreassign.cli.inputs import read_instance, read_rules
from machreassign.cli.printing import print_json
from machreassign.formats.solution import read_solution
from machreassign.model.text import cost_table, figure_table

EXAMPLES = """
machreassign check fleet new.csv --drain node-2
machreassign check model.txt assignment.txt new.txt --json
"""


def add_flags(parser: ArgumentParser) -> None:
    flags.instance(parser, with_solution=True)
    flags.rules(parser)
    flags.json(parser)


def main(options: Namespace) -> int:
    instance = read_instance(options)
    verdict = check(
        instance, read_solution(instance, options.solution), rules=read_rules(options, instance)
    )
    if options.json:
        print_json(
            vars(verdict) | {"unplaced": instance._labels.known_as("process", verdict.unplaced)}
        )
    else:
        for violation in verdict.violations:
            print(f"{violation.kind}: {violation}")
        if instance._is_fleet:
            print(figure_table({"before": verdict.before, "after": verdict.after}), end="\n\n")
        if verdict.unplaced:
            print(f"Unplaced: {instance._labels.listed('process', verdict.unplaced)}.")
        print(cost_table({"weighted": verdict.cost}))
        # Scripts written for the official checker read these exact words.
        valid = f"Solution is valid. Total objective cost is {verdict.cost.total}"
        print(valid if verdict.valid else "Solution is invalid.")
    return 0 if verdict.valid else 1
