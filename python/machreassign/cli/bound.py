"""`machreassign bound`"""

import contextlib
import sys
from argparse import ArgumentParser, Namespace

from machreassign.cli import flags
from machreassign.cli.inputs import input_files, read_instance, read_rules
from machreassign.cli.printing import print_json
from machreassign.formats.files import Output
from machreassign.formats.solution import read_solution
from machreassign.model.rules import Limits
from machreassign.solving import signals
from machreassign.solving.bound import raise_bound
from machreassign.solving.effort import Effort

EXAMPLES = """
machreassign bound fleet --goal pack --start new.csv
machreassign bound model.txt assignment.txt -t 30 -o bound.json.gz
"""


def add_flags(parser: ArgumentParser) -> None:
    flags.instance(parser)
    flags.output(parser, "CERTIFICATE", "the certificate", required=False)
    flags.time_limit(parser, None, "1 to 30, by the instance's size")
    flags.threads(parser)
    parser.add_argument(
        "--start", type=flags.source, metavar="FILE", help="a solution to give the gap of"
    )
    flags.rules(parser)
    flags.json(parser)
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def main(options: Namespace) -> int:
    output = options.output and Output(
        options.output,
        keep=[*input_files(options.paths), *filter(None, [options.start])],
        holds="JSON",
    )
    instance = read_instance(options)
    rules, start = (
        read_rules(options, instance),
        read_solution(instance, options.start) if options.start else None,
    )
    effort = Effort.of(instance, options.time_limit, None, None, options.threads)
    signals.hand_over(options.trap)
    found = raise_bound(
        Limits.of(instance, rules),
        effort,
        rules,
        start,
        options.started,
        options.trap,
        progress=not options.quiet,
    )
    if output:
        found.write(options.output)
    with contextlib.redirect_stdout(sys.stderr if output and output.is_stdout else sys.stdout):
        if options.json:
            print_json({name: it for name, it in vars(found).items() if not name.startswith("_")})
        else:
            print(found)
    return int(options.trap.exit_code)
