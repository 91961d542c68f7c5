"""`machreassign roll`"""

from argparse import ArgumentParser, Namespace

from machreassign.cli import flags
from machreassign.cli.inputs import machine_words, read_instance, read_rules, seconds_left
from machreassign.cli.printing import print_answer, print_json, public
from machreassign.fleet.roll import roll
from machreassign.model.lines import one_line

EXAMPLES = """
machreassign roll RVTools.xlsx -o weekend
machreassign roll cluster.json -o upgrade --machines pool=web --at-once 5
machreassign roll fleet -o weekend --survive 0 --json
"""


def add_flags(parser: ArgumentParser) -> None:
    flags.instance(parser)
    flags.folder(parser, "each round's solution, and the script")
    parser.add_argument(
        "--machines",
        action="append",
        metavar="WHICH",
        help="names, pools, COLUMN=VALUE or patterns (default: all that are up)",
    )
    parser.add_argument(
        "--at-once",
        type=flags.whole(1),
        metavar="N",
        help="the most machines of one round, in the whole fleet (default: no limit)",
    )
    parser.add_argument(
        "--next",
        action="append",
        metavar="WHICH",
        help="plan only one round, with as many of these machines as can go",
    )
    flags.time_limit(parser, None, "none")
    flags.max_evaluations(parser)
    flags.seed(parser)
    flags.threads(parser)
    flags.rules(parser)
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    flags.json(parser)


def main(options: Namespace) -> int:
    instance = read_instance(options)
    found = roll(
        instance,
        output=options.output,
        machines=options.machines and machine_words("--machines", options.machines, instance),
        at_once=options.at_once,
        next=options.next and machine_words("--next", options.next, instance),
        time_limit=seconds_left(options),
        rules=read_rules(options, instance),
        max_evaluations=options.max_evaluations,
        seed=options.seed,
        threads=options.threads,
        progress=not options.quiet,
    )
    if options.json:
        rounds = [public(each, "assignment", "rules") for each in found.rounds]
        print_json(public(found) | {"rounds": rounds})
    else:
        written = one_line(
            f"Wrote the rounds to {options.output}. Run {found.script} to see what it would do."
        )
        print_answer(f"{found}\n\n{written}")
    return 0
