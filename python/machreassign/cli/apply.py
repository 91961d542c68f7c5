"""`machreassign apply`"""

import signal
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from machreassign.cli import flags
from machreassign.cli.inputs import is_tables, read_instance, read_rules
from machreassign.cli.printing import note, print_json
from machreassign.errors import InputError
from machreassign.fleet.facts import KUBERNETES, facts_of
from machreassign.formats.solution import read_solution

EXAMPLES = """
machreassign apply cluster.json new.csv --goal pack
machreassign apply cluster.json new.csv --goal pack --yes --steer gate --context staging
machreassign apply --cleanup
"""


def add_flags(parser: ArgumentParser) -> None:
    parser.add_argument(
        "paths",
        nargs="*",
        type=flags.source,
        metavar="INSTANCE NEW",
        help="a Kubernetes export or its tables, and the solution",
    )
    flags.goal(parser, "as it was given to solve")
    parser.add_argument("--yes", action="store_true", help="act; without it, nothing is changed")
    parser.add_argument(
        "--steer",
        choices=("taint", "gate", "none"),
        default="taint",
        help="how replacements are sent to their nodes (default: %(default)s)",
    )
    parser.add_argument("--context", metavar="NAME", help="default: the kubeconfig's current one")
    parser.add_argument(
        "--at-once",
        type=flags.whole(1),
        default=10,
        metavar="N",
        help="the most evicted pods without a ready replacement (default: %(default)s)",
    )
    parser.add_argument(
        "--timeout",
        type=flags.whole(1),
        default=600,
        metavar="SECONDS",
        help="how long to wait for a replacement or a budget (default: %(default)s)",
    )
    parser.add_argument("--cleanup", action="store_true", help="remove what a killed run has left")
    flags.export(parser)
    flags.rules(parser)
    flags.json(parser)


def main(options: Namespace) -> int:
    if options.cleanup and options.paths:
        raise InputError(f"--cleanup takes no files; found {' '.join(options.paths)}")
    if not options.cleanup and len(options.paths) < 2:
        raise InputError(
            "expected INSTANCE and NEW, or --cleanup (see `machreassign apply --help`)"
        )
    return _clean_up(options) if options.cleanup else _apply(options)


def _clean_up(options: Namespace) -> int:
    from machreassign.fleet.apply.api import Api
    from machreassign.fleet.apply.cleanup import clean_up

    api = Api(options.context)
    note(f"Cluster: {api.context}, at {api.server}.")
    removed = clean_up(api)
    print_json(vars(removed)) if options.json else print(removed)
    return 0


def _apply(options: Namespace) -> int:
    # The client is an extra, and `--help` has to work without it.
    from machreassign.fleet.apply.api import Api
    from machreassign.fleet.apply.intent import Intent
    from machreassign.fleet.apply.run import Pace
    from machreassign.fleet.apply.session import Session

    solution, unhold = options.paths.pop(), frozenset(options.unhold)
    if is_tables(Path(options.paths[0])):
        # The running cluster is imported too, so this flag counts even beside tables.
        options.unhold = []
    instance = read_instance(options)
    if facts_of(instance).platform != KUBERNETES:
        raise InputError(
            "apply is for a Kubernetes export, or the tables that `import` made of one. "
            "For Proxmox VE and VMware, use `plan --script`"
        )
    intent = Intent(instance, read_solution(instance, solution), read_rules(options, instance))
    api, say = Api(options.context), note if options.json or options.yes else print
    say(f"Cluster: {api.context}, at {api.server}.")
    session = Session(api, intent, options.steer, Pace(options.at_once, options.timeout, unhold))
    say("\n".join([*session.differences, *session.preview(in_full=not options.yes)]))
    if not options.yes:
        say("Nothing was changed. Add --yes to act.")
    else:
        if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
            signal.signal(signal.SIGHUP, signal.getsignal(signal.SIGTERM))
        try:
            session.carry_out(note)
        except KeyboardInterrupt:
            note("Stopped, and our marks are removed. Run again to carry on.")
    outcome = session.outcome()
    if options.json:
        print_json(vars(outcome) | {"context": api.context, "to_evict": len(session.course.steps)})
    elif options.yes:
        print(outcome)
    return int(options.trap.exit_code) or int(bool(outcome.failures))
