"""`machreassign bench`"""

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

EXAMPLES = """
machreassign bench A -t 30 --seeds 3
machreassign bench b_1 b_2 --solver machreassign --solver ./other-solver
"""


def add_flags(parser: ArgumentParser) -> None:
    parser.add_argument("selection", nargs="*", metavar="SET|NAME", help="default: A B")
    flags.data(parser)
    flags.time_limit(parser, 30, "%(default)s")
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
    instances = data.find(data.data_folder(options.data), options.selection or ["A", "B"])
    keep = make_folder(options.keep) if options.keep else None
    with ExitStack() as stack:
        perform: Callable[[study.Work], Generator[Outcome]] = study.run_locally
        if options.scheduler:
            client = connect(options.scheduler)
            stack.callback(hang_up, client)
            perform = partial(run_on_cluster, client)
        else:
            if sys.platform == "win32":
                raise InputError(
                    "bench needs Linux or macOS, here or on the workers of --scheduler"
                )
            for solver in solvers:
                program(solver)
        results = stack.enter_context(closing(Results(Path(options.output))))
        threads = options.threads or host.cores()
        if threads > host.cores() and not options.scheduler:
            threads = host.cores()
            note(f"warning: --threads: there are {threads} cores, so runs use and record {threads}")
        work = study.Study(instances, solvers, options.time_limit, options.seeds, threads).jobs()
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


def _describe(run: Run) -> str:
    cost = run.status if run.cost is None else f"{run.cost:,}"
    return f"{run.instance}, {run.solver}, seed {run.seed}: {cost} in {run.seconds:.1f} s."


def _keep(folder: Path, outcome: Outcome) -> None:
    run = outcome.run
    if outcome.assignment is not None:
        name = f"{run.instance.replace('/', '_')}-{run.cost}.txt.gz"
        Output(folder / name).write(assignment_text(outcome.assignment))
