"""`machreassign bound`"""

from argparse import ArgumentParser, Namespace

from machreassign.cli import flags
from machreassign.cli.inputs import input_files, read_instance, read_rules
from machreassign.cli.outputs import beside, optional_output
from machreassign.cli.printing import print_json, public
from machreassign.formats.solution import read_solution
from machreassign.solving import signals
from machreassign.solving.bound import raise_bound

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
    output = optional_output(options.output, "JSON", keep=[*input_files(options), options.start])
    instance = read_instance(options)
    rules = read_rules(options, instance)
    start = read_solution(instance, options.start) if options.start else None
    signals.hand_over(options.trap)
    found = raise_bound(
        instance,
        time_limit=options.time_limit,
        rules=rules,
        start=start,
        threads=options.threads,
        progress=not options.quiet,
        started=options.started,
        trap=options.trap,
    )
    if output:
        found.write(options.output)
    with beside(output):
        if options.json:
            print_json(public(found))
        else:
            print(found)
    return int(options.trap.exit_code)
