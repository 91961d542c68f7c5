"""`machreassign tradeoff`"""

from argparse import ArgumentParser, Namespace

from machreassign.cli import flags
from machreassign.cli.inputs import read_instance, read_rules, seconds_left
from machreassign.cli.printing import print_answer, print_json, public
from machreassign.fleet.capacity.tradeoff import tradeoff
from machreassign.fleet.capacity.tradeoff.presentation import CHART, TABLE

EXAMPLES = """
machreassign tradeoff RVTools.xlsx --goal pack -o options
machreassign tradeoff cluster.json -o options --max-moves 200 --json
"""


def add_flags(parser: ArgumentParser) -> None:
    flags.instance(parser)
    flags.folder(parser, "a solution for each point, the table and the chart")
    flags.time_limit(parser, None, "twice that of solve")
    flags.max_evaluations(parser)
    flags.seed(parser)
    flags.threads(parser)
    flags.rules(parser)
    flags.json(parser)


def main(options: Namespace) -> int:
    instance = read_instance(options)
    found = tradeoff(
        instance,
        output=options.output,
        time_limit=seconds_left(options),
        rules=read_rules(options, instance),
        max_evaluations=options.max_evaluations,
        seed=options.seed,
        threads=options.threads,
    )
    if options.json:
        points = [public(point, "assignment") for point in found.points]
        print_json(public(found) | {"points": points})
    else:
        written = f"Wrote {TABLE}, {CHART} and a solution for each point to {options.output}."
        print_answer(f"{found}\n{written}")
    return 0
