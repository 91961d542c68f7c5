"""`machreassign solve`"""

import signal
import time
import warnings
from argparse import ArgumentParser, Namespace
from dataclasses import replace

from machreassign.cli import flags
from machreassign.cli.inputs import input_files, read_rules
from machreassign.cli.loading import Loaded, load, reach_cluster
from machreassign.cli.outputs import beside, optional_output
from machreassign.cli.printing import HELD_NOTES, WARNED, hold_notes, note, print_answer, print_json
from machreassign.errors import InputError, LeftUndone
from machreassign.formats.files import Output
from machreassign.formats.solution import solution_text
from machreassign.model.arguments import Ints
from machreassign.model.derived import is_fleet, labels_of
from machreassign.model.goals import FREEING
from machreassign.model.instance import Instance
from machreassign.model.result import (
    Result,
    backtest_lines,
    limits_of,
    proved_bound,
    solver_lines,
    summary_of,
)
from machreassign.model.rules import Rules
from machreassign.planning.plan import Plan, plan
from machreassign.solving.backtest import backtest_of
from machreassign.solving.closing import GIVEN_UP, REPORT, Closing
from machreassign.solving.effort import Effort
from machreassign.solving.run import Run
from machreassign.solving.watching import Watchers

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
    parser.add_argument(
        "--backtest",
        action="store_true",
        help="also plan from three quarters of the history, and say how that fared in the last",
    )
    flags.scheduler(parser)
    flags.json(parser)
    parser.add_argument(
        "--quiet", action="store_true", help="print only warnings, errors and --json"
    )


def main(options: Namespace) -> int:
    inputs = input_files(options)
    output = Output(options.output, keep=inputs)
    report = optional_output(options.report, "HTML", keep=[*inputs, options.output, options.start])
    loaded = load(options)
    if loaded is None:
        return int(options.trap.exit_code)
    instance = loaded.instance
    warnings_of_loading = tuple(WARNED)
    output.expect("CSV" if labels_of(instance).has_names else None)
    client = reach_cluster(options) if options.scheduler else None
    is_cut_off = bool(options.scheduler) and client is None
    if is_cut_off:
        options.time_limit = 0
    rules = read_rules(options, instance)
    if is_fleet(instance) and not (options.json or options.quiet):
        warnings.simplefilter("ignore", LeftUndone)

    result = _solve(options, loaded, rules, output, client)

    planned = _plan(options, instance, result, rules)
    if report:
        report.write([_report_page(instance, result, rules, planned, warnings_of_loading)])
    with beside(output, report):
        if options.json:
            print_json(summary_of(result))
        elif options.quiet:
            hold_notes(caveat.message for caveat in result.caveats)
        else:
            print_answer(_summary(result, planned))
    if is_cut_off and not options.trap.received:
        raise InputError(f"{options.scheduler}: no Dask scheduler answered within the time limit")
    return int(options.trap.exit_code)


def _solve(
    options: Namespace, loaded: Loaded, rules: Rules, output: Output, client: object
) -> Result:
    """The run of `mr.solve`, on the process's own clock, with the solution saved as it improves."""
    instance = loaded.instance
    effort = Effort.of(
        instance,
        time_limit=options.time_limit,
        max_evaluations=options.max_evaluations,
        seed=options.seed,
        threads=options.threads,
    )
    run = Run(
        instance,
        effort,
        rules=rules,
        start=loaded.start,
        started=options.started,
        trap=options.trap,
        prove=options.prove,
        is_command=True,
    )
    if effort.is_default and not options.quiet:
        note(f"No limit was given: searching for up to {effort.time_limit:g} s. Set one with -t.")
    backtest = None
    if options.backtest:
        backtest = backtest_of(
            instance, effort, rules=rules, started=options.started, trap=options.trap
        )
    afterwards = _closing_for_report(instance) if options.report else []
    if instance.goal in FREEING and (options.json or options.report or not options.quiet):
        afterwards.append(GIVEN_UP)
    file = SolutionFile(output, instance)
    if run.best_assignment is not None and not output.is_stream:
        afterwards.append(Closing(seconds=file.timed_write(run.best_assignment)))
    watchers = Watchers(
        shows_progress=not options.quiet, save=None if output.is_stream else file.try_to_write
    )
    result = run.search(
        watchers, executor=client, afterwards=afterwards, head_start=options.head_start
    )
    if output.is_stream:
        # A pipe without a reader blocks, and a signal must still end that.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_DFL)
    file.write(result.assignment)
    if not result.evaluations and result.stop_reason == "time_limit" and not options.scheduler:
        warnings.warn("loading took all of the time limit, so nothing was searched", stacklevel=1)
    return replace(result, backtest=backtest) if backtest else result


class SolutionFile:
    def __init__(self, output: Output, instance: Instance) -> None:
        self._output = output
        self._instance = instance

    def write(self, assignment: Ints) -> None:
        original = self._instance.assignment
        self._output.write(solution_text(labels_of(self._instance), original, assignment))

    def timed_write(self, assignment: Ints) -> float:
        """Gives the seconds that it took, which the last write will take too."""
        before = time.monotonic()
        self.write(assignment)
        return time.monotonic() - before

    def try_to_write(self, assignment: Ints) -> None:
        try:
            self.write(assignment)
        except OSError as error:
            warnings.warn(f"{error.strerror}. The search goes on and will try again", stacklevel=1)


def _plan(options: Namespace, instance: Instance, result: Result, rules: Rules) -> Plan | None:
    """The waves, if a report or an operator's summary will show them."""
    is_shown = options.report or not (options.json or options.quiet)
    if is_shown and is_fleet(instance) and result.moved <= MOST_PLANNED:
        return plan(instance, result.assignment, rules=rules)
    return None


# The functions below import the fleet tools on use, as the challenge's problem never needs them.


def _closing_for_report(instance: Instance) -> list[Closing]:
    # The report is slow to import, so that is done before the search is told how long it has.
    import machreassign.fleet.report  # noqa: F401
    from machreassign.fleet.explain.what_if import checks_for

    reasons = Closing(checks=checks_for(instance) // 2)
    return [REPORT, reasons] if is_fleet(instance) else [REPORT]


def _report_page(
    instance: Instance, result: Result, rules: Rules, planned: Plan | None, warned: tuple[str, ...]
) -> bytes:
    from machreassign.fleet.report import render

    history = (*result.history, (result.seconds, result.cost.total))
    return render(
        instance,
        result.assignment,
        history,
        rules,
        planned,
        proved_bound(result),
        warned,
        on_the_proof=[*solver_lines(result), *backtest_lines(result)],
    ).encode()


def _summary(result: Result, planned: Plan | None) -> str:
    if limits_of(result) is None:
        return str(result)
    from machreassign.fleet.explain.summary import summary

    return summary(result, planned, follows_import=bool(HELD_NOTES))
