"""`machreassign bench`"""

import math
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Generator
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from machreassign import host
from machreassign.bench import data, scores, study
from machreassign.bench.remote import run_on_cluster
from machreassign.bench.results import Results, Run
from machreassign.bench.runs import OURS, Outcome, program
from machreassign.cli import flags
from machreassign.cli.printing import note
from machreassign.distributed.connection import connect, hang_up
from machreassign.errors import InputError
from machreassign.formats.challenge import assignment_text
from machreassign.formats.files import Output, make_folder
from machreassign.model.text import markdown_table

SECONDS = 30

EXAMPLES = """
machreassign bench A -t 30 --seeds 3
machreassign bench b_1 b_2 --solver machreassign --solver ./other-solver
"""


def add_flags(parser: ArgumentParser) -> None:
    parser.add_argument("selection", nargs="*", metavar="SET|NAME", help="default: A B")
    flags.data(parser)
    flags.time_limit(parser, None, f"{SECONDS}, or none under --max-evaluations")
    flags.max_evaluations(parser)
    parser.add_argument(
        "--seeds", type=flags.whole(1), default=1, metavar="N", help="run seeds 1 to N"
    )
    flags.threads(parser)
    parser.add_argument(
        "--solver",
        action="append",
        metavar="COMMAND",
        help=f"a program that takes the challenge's flags; may be repeated (default: {OURS})",
    )
    flags.scheduler(parser)
    parser.add_argument(
        "-o",
        "--output",
        default="results.csv",
        type=flags.on_disk,
        metavar="RESULTS.csv",
        help="the file to append to and resume from (default: %(default)s)",
    )
    parser.add_argument(
        "--keep", type=flags.on_disk, metavar="FOLDER", help="save each valid solution there"
    )


def main(options: Namespace) -> int:
    solvers = list(dict.fromkeys(options.solver or [OURS]))
    limits_evaluations = options.max_evaluations is not None
    if limits_evaluations and solvers != [OURS]:
        raise InputError("--max-evaluations: the challenge's flags cannot pass it to a --solver")
    instances = data.find(data.data_folder(options.data), options.selection or ["A", "B"])
    keep = make_folder(options.keep) if options.keep else None
    with ExitStack() as stack:
        perform = _performer(options.scheduler, solvers, stack)
        results = Results(Path(options.output), limits_evaluations=limits_evaluations)
        stack.enter_context(closing(results))
        work = study.Study(
            instances,
            solvers,
            time_limit=_time_limit(options),
            max_evaluations=options.max_evaluations,
            seeds=options.seeds,
            threads=_threads(options),
        ).jobs()
        left = study.remaining(work, results.runs)
        count = sum(len(jobs) for _, jobs in left)
        recorded = sum(len(jobs) for _, jobs in work) - count
        note(f"Runs to make: {count}. Already in {options.output}: {recorded}.")
        for done, outcome in enumerate(stack.enter_context(closing(perform(left))), 1):
            if keep:
                _keep(keep, outcome)
            results.add(outcome.run)
            note(f"[{done}/{count}] {_describe(outcome.run)} {outcome.remark}".rstrip())
    runs = study.comparable(work, results.runs)
    rows, totals = scores.table(runs)
    print(markdown_table([scores.HEADER, *rows], left=2))
    if totals:
        print("", *totals, sep="\n")
    return int(any(run.status != "valid" for run in runs if run.solver in solvers))


def _performer(
    scheduler: str | None, solvers: list[str], stack: ExitStack
) -> Callable[[study.Work], Generator[Outcome]]:
    """What makes the runs: a cluster, which `stack` hangs up on, or this computer."""
    if scheduler:
        client = connect(scheduler)
        stack.callback(hang_up, client)
        return partial(run_on_cluster, client)
    if sys.platform == "win32":
        raise InputError("bench needs Linux or macOS, here or on the workers of --scheduler")
    for solver in solvers:
        program(solver)
    return study.run_locally


def _time_limit(options: Namespace) -> float:
    if options.time_limit is not None:
        return float(options.time_limit)
    return SECONDS if options.max_evaluations is None else math.inf


def _threads(options: Namespace) -> int:
    cores = host.cores()
    threads: int = options.threads or cores
    if threads > cores and not options.scheduler:
        note(f"warning: --threads: there are {cores} cores, so runs use and record {cores}")
        return cores
    return threads


def _describe(run: Run) -> str:
    cost = run.status if run.cost is None else f"{run.cost:,}"
    return f"{run.instance}, {run.solver}, seed {run.seed}: {cost} in {run.seconds:.1f} s."


def _keep(folder: Path, outcome: Outcome) -> None:
    run = outcome.run
    if outcome.assignment is not None:
        name = f"{run.instance.replace('/', '_')}-{run.cost}.txt.gz"
        Output(folder / name).write(assignment_text(outcome.assignment))
