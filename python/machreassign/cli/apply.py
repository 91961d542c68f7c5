"""`machreassign apply`"""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from machreassign.cli import flags
from machreassign.cli.inputs import is_tables, read_instance, read_rules
from machreassign.cli.printing import note, print_json
from machreassign.errors import InputError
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
    # The client is an extra, and `--help` has to work without it.
    from machreassign.fleet.apply.applying import clean_up
    from machreassign.fleet.apply.guard.interruptions import Interruptions

    with Interruptions() as interruptions:
        removed = clean_up(context=options.context, interruptions=interruptions, report=note)
        _show(removed, as_json=options.json)
    return _exit_code(interruptions.received, has_failed=not removed.is_complete)


def _apply(options: Namespace) -> int:
    from machreassign.fleet.apply.applying import apply_solution, require_kubernetes
    from machreassign.fleet.apply.guard.interruptions import Interruptions
    from machreassign.fleet.apply.run_options import RunOptions
    from machreassign.fleet.platforms.import_options import ImportOptions

    solution = options.paths.pop()
    run_options = RunOptions(
        steer=options.steer,
        at_once=options.at_once,
        timeout=options.timeout,
        import_options=ImportOptions.checked(unhold=options.unhold, hold=options.hold),
    )
    if is_tables(Path(options.paths[0])):
        # The running cluster is imported too, so these flags count even beside tables.
        options.unhold = []
        options.hold = []
    instance = read_instance(options)
    require_kubernetes(instance)
    with Interruptions() as interruptions:
        outcome = apply_solution(
            instance,
            read_solution(instance, solution),
            rules=read_rules(options, instance),
            options=run_options,
            context=options.context,
            acts=options.yes,
            interruptions=interruptions,
            report=note if options.json or options.yes else print,
        )
        if options.json or options.yes:
            _show(outcome, as_json=options.json)
    return _exit_code(interruptions.received, has_failed=bool(outcome.failures))


def _show(result: object, *, as_json: bool) -> None:
    if as_json:
        print_json(vars(result))
    else:
        print(result)
    # Signals are deferred only until we return, and a later one must not lose the output.
    sys.stdout.flush()


def _exit_code(received_signal: int | None, *, has_failed: bool) -> int:
    if received_signal:
        return 128 + received_signal
    return 1 if has_failed else 0
