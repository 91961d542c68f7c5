"""`machreassign solve`, and the challenge's form."""

import contextlib
import signal
import sys
import warnings
from argparse import Namespace
from typing import Any

from machreassign.arguments import Ints
from machreassign.cli.inputs import input_files, read_rules
from machreassign.cli.loading import load
from machreassign.cli.printing import note, print_json
from machreassign.formats.files import Output
from machreassign.formats.solution import solution_text
from machreassign.instance import Instance
from machreassign.result import Result
from machreassign.run import Effort, Run

REPORT_SECONDS = 0.15
"""Kept back from the time limit for a report, besides a few times what a check takes."""


def main(options: Namespace) -> int:
    inputs = input_files(options.paths)
    output = Output(options.output, keep=inputs)
    report = None
    if options.report:
        report = Output(
            options.report, keep=[*inputs, *filter(None, [options.output, options.start])]
        )
    loaded = load(options, output)
    if loaded is None:
        return _exit_code(options)
    instance, start, client = loaded
    effort = Effort.of(
        instance, options.time_limit, options.max_evaluations, options.seed, options.threads
    )
    run = Run(instance, effort, read_rules(options, instance), start, options.started, options.trap)
    if options.time_limit is None and effort.time_limit and not options.quiet:
        note(f"No limit was given: running for {effort.time_limit:g} s. Set one with -t.")
    if report:
        from machreassign.report import render
    with client or contextlib.nullcontext():
        closing_seconds = REPORT_SECONDS + 4 * run.check_seconds if report else 0
        result = _search(run, instance, output, options, client, closing_seconds)
    if not result.evaluations and result.stop_reason == "time_limit":
        warnings.warn("loading took all of the time limit, so nothing was searched", stacklevel=1)
    if report:
        history = (*result.history, (result.seconds, result.cost.total))
        report.write([render(instance, result.assignment, history).encode()])
    with contextlib.redirect_stdout(sys.stderr if output.is_stdout else sys.stdout):
        if options.json:
            print_json(result._summary())
        elif not options.quiet:
            print(result)
    return _exit_code(options)


def _search(
    run: Run,
    instance: Instance,
    output: Output,
    options: Namespace,
    client: Any,
    closing_seconds: float,
) -> Result:
    def write(assignment: Ints) -> None:
        output.write(solution_text(instance._labels, instance.assignment, assignment))

    def save(assignment: Ints) -> None:
        try:
            write(assignment)
        except OSError as error:
            warnings.warn(f"{error.strerror}. The search goes on and will try again", stacklevel=1)

    if run.best and not output.is_stream:
        write(run.best[1])
    result = run.search(
        progress=not options.quiet,
        save=None if output.is_stream else save,
        executor=client,
        closing_seconds=closing_seconds,
    )
    if output.is_stream:
        # A pipe without a reader blocks, and a signal must still end that.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_DFL)
    write(result.assignment)
    return result


def _exit_code(options: Namespace) -> int:
    received: int | None = options.trap.received
    return 128 + received if received else 0
