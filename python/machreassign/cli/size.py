"""`machreassign size`"""

from argparse import ArgumentParser, Namespace

from machreassign.cli import flags
from machreassign.cli.inputs import read_instance, read_rules, seconds_left
from machreassign.cli.printing import print_answer, print_json, public
from machreassign.fleet.capacity.sizing.size import size

EXAMPLES = """
machreassign size RVTools.xlsx --catalogue models.csv -o bought --growth 20%
machreassign size cluster.json --catalogue types.csv -o bought --only workers --json
"""


def add_flags(parser: ArgumentParser) -> None:
    flags.instance(parser)
    parser.add_argument(
        "--catalogue",
        required=True,
        type=flags.source,
        metavar="MODELS.csv",
        help="a table with model, price, the resources, and perhaps most, pools and arch",
    )
    flags.folder(parser, "the new fleet's tables")
    parser.add_argument(
        "--growth", default="0", metavar="SHARE", help="how much each process grows, such as 20%%"
    )
    flags.time_limit(parser, None, "10 to 30 by size, and at least 1 for each cluster")
    flags.max_evaluations(parser)
    flags.seed(parser)
    flags.threads(parser)
    flags.rules(parser)
    flags.json(parser)


def main(options: Namespace) -> int:
    instance = read_instance(options)
    sizing = size(
        instance,
        options.catalogue,
        output=options.output,
        growth=options.growth,
        time_limit=seconds_left(options),
        rules=read_rules(options, instance),
        max_evaluations=options.max_evaluations,
        seed=options.seed,
        threads=options.threads,
    )
    if options.json:
        print_json(public(sizing, "instance"))
    else:
        print_answer(f"{sizing}\nWrote the new fleet's tables to {options.output}.")
    return 0
