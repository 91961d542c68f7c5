"""`machreassign solve`"""

import contextlib
import signal
import sys
import time
import warnings
from argparse import ArgumentParser, Namespace
from typing import Any

from machreassign.cli import flags
from machreassign.cli.inputs import input_files, read_rules
from machreassign.cli.loading import load, reach_cluster
from machreassign.cli.printing import WARNED, note, print_json
from machreassign.errors import InputError
from machreassign.formats.files import Output
from machreassign.formats.solution import solution_text
from machreassign.model.arguments import Ints
from machreassign.model.derived import is_fleet, labels_of
from machreassign.model.instance import Instance
from machreassign.model.result import Result, limits_of, summary_of
from machreassign.planning.plan import Plan, plan
from machreassign.solving.effort import Effort
from machreassign.solving.run import Run

REPORT_SECONDS, REPORT_CHECKS = 0.15, 5
"""Kept back from the time limit for a report: some seconds, and the time of some checks."""
MOST_PLANNED = 1000
"""Ordering more would take too much of the time limit. `plan` and `report` order any number."""

EXAMPLES = """
machreassign solve fleet -o new.csv --drain node-2 --max-moves 20 --report report.html
machreassign solve fleet -o new.csv --goal pack --live
machreassign solve model.txt assignment.txt -o new.txt -t 30
machreassign solve model.txt assignment.txt -o new.txt -t 30 --start new.txt
"""


def add_flags(parser: ArgumentParser) -> None:
    parser.set_defaults(head_start=None)
    flags.instance(parser)
    flags.output(parser, "NEW", "the solution")
    flags.time_limit(parser, None, "1 to 30, by the instance's size")
    flags.seed(parser)
    flags.threads(parser)
    flags.max_evaluations(parser)
    parser.add_argument(
        "--start", type=flags.source, metavar="FILE", help="a solution to carry on from"
    )
    flags.rules(parser)
    parser.add_argument(
        "--report", type=flags.target, metavar="FILE.html", help="also write a report"
    )
    parser.add_argument(
        "--prove", action="store_true", help="raise a lower bound too, and end when the two meet"
    )
    flags.scheduler(parser)
    flags.json(parser)
    parser.add_argument(
        "--quiet", action="store_true", help="print only warnings, errors and --json"
    )


def main(options: Namespace) -> int:
    inputs = input_files(options.paths)
    output = Output(options.output, keep=inputs)
    report = None
    if options.report:
        report = Output(
            options.report,
            keep=[*inputs, *filter(None, [options.output, options.start])],
            holds="HTML",
        )
    loaded = load(options)
    if loaded is None:
        return int(options.trap.exit_code)
    instance, start = loaded
    warned = tuple(WARNED)
    output.expect("CSV" if labels_of(instance).has_names else None)
    client = reach_cluster(options) if options.scheduler else None
    is_cut_off = options.scheduler and client is None
    effort = Effort.of(
        instance,
        0 if is_cut_off else options.time_limit,
        options.max_evaluations,
        options.seed,
        options.threads,
    )
    rules = read_rules(options, instance)
    run = Run(instance, effort, rules, start, options.started, options.trap)
    if options.time_limit is None and effort.time_limit and not options.quiet:
        note(f"No limit was given: searching for {effort.time_limit:g} s. Set one with -t.")
    if report:
        # It is slow to import, so that is done before the search is told how long it has.
        from machreassign.fleet.explain.what_if import checks_for
        from machreassign.fleet.report import render

        checks = REPORT_CHECKS + checks_for(instance) // 2 * is_fleet(instance)
        closing_seconds = REPORT_SECONDS + checks * run.check_seconds
    else:
        closing_seconds = 0
    result = _search(run, instance, output, options, client, closing_seconds)
    if not result.evaluations and result.stop_reason == "time_limit" and not options.scheduler:
        warnings.warn("loading took all of the time limit, so nothing was searched", stacklevel=1)
    planned = None
    if (
        is_fleet(instance)
        and result.moved <= MOST_PLANNED
        and (report or not (options.json or options.quiet))
    ):
        planned = plan(instance, result.assignment, rules=rules)
    if report:
        history = (*result.history, (result.seconds, result.cost.total))
        report.write(
            [
                render(
                    instance, result.assignment, history, rules, planned, result.lower_bound, warned
                ).encode()
            ]
        )
    is_taken = output.is_stdout or (report and report.is_stdout)
    with contextlib.redirect_stdout(sys.stderr if is_taken else sys.stdout):
        if options.json:
            print_json(summary_of(result))
        elif not options.quiet:
            print(_summary(result, planned))
    if is_cut_off and not options.trap.received:
        raise InputError(f"{options.scheduler}: no Dask scheduler answered within the time limit")
    return int(options.trap.exit_code)


def _summary(result: Result, planned: Plan | None) -> str:
    if limits_of(result) is None:
        return str(result)
    from machreassign.fleet.explain.summary import summary

    return summary(result, planned)


def _search(
    run: Run,
    instance: Instance,
    output: Output,
    options: Namespace,
    client: Any,
    closing_seconds: float,
) -> Result:
    def write(assignment: Ints) -> None:
        output.write(solution_text(labels_of(instance), instance.assignment, assignment))

    def save(assignment: Ints) -> None:
        try:
            write(assignment)
        except OSError as error:
            warnings.warn(f"{error.strerror}. The search goes on and will try again", stacklevel=1)

    if run.best and not output.is_stream:
        before = time.monotonic()
        write(run.best[1])
        closing_seconds += time.monotonic() - before
    result = run.search(
        progress=not options.quiet,
        save=None if output.is_stream else save,
        executor=client,
        closing_seconds=closing_seconds,
        prove=options.prove,
        under_way=options.head_start,
    )
    if output.is_stream:
        # A pipe without a reader blocks, and a signal must still end that.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_DFL)
    write(result.assignment)
    return result
