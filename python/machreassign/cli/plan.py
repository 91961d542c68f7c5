"""`machreassign plan`"""

import contextlib
import sys
from argparse import ArgumentParser, Namespace

from machreassign.cli import flags
from machreassign.cli.inputs import input_files, read_instance, read_rules
from machreassign.cli.printing import print_json
from machreassign.formats.files import Output
from machreassign.formats.solution import read_solution
from machreassign.planning.plan import plan

EXAMPLES = """
machreassign plan fleet new.csv -o plan.csv
machreassign plan fleet new.csv -o - --per-machine 2
"""


def add_flags(parser: ArgumentParser) -> None:
    flags.instance(parser, with_solution=True)
    flags.output(parser, "PLAN.csv", "the plan")
    parser.add_argument(
        "--per-machine",
        type=flags.whole(1),
        metavar="N",
        help="the most moves into or out of a machine in a wave (default: no limit)",
    )
    flags.rules(parser)
    flags.json(parser)


def main(options: Namespace) -> int:
    output = Output(options.output, keep=[*input_files(options.paths), options.solution])
    instance = read_instance(options)
    planned = plan(
        instance,
        read_solution(instance, options.solution),
        per_machine=options.per_machine,
        rules=read_rules(options, instance),
    )
    planned.write(options.output)
    with contextlib.redirect_stdout(sys.stderr if output.is_stdout else sys.stdout):
        if options.json:
            counts = {name: getattr(planned, name) for name in ("moved", "detours", "restarts")}
            print_json({"waves": len(planned.waves), **counts})
        else:
            print(planned)
    return 0
