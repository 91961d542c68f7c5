"""Instances x solvers x seeds, less the runs that are recorded already."""

from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import TypeAlias

from machreassign import host
from machreassign.bench.data import Files
from machreassign.bench.results import Run
from machreassign.bench.runs import Job, Outcome, Subject, perform
from machreassign.checker import check
from machreassign.distributed.cores import free_cores
from machreassign.model.instance import Instance

Work: TypeAlias = list[tuple[Files, list[Job]]]

# The initial cost tells apart different instances of one name.
CONDITION_NAMES = ("instance", "initial", "time_limit", "max_evaluations", "seed", "threads")
CONDITIONS = attrgetter(*CONDITION_NAMES)
IDENTITY = attrgetter(*CONDITION_NAMES, "solver", "version")


@dataclass(frozen=True)
class Study:
    instances: Sequence[Files]
    solvers: Sequence[str]
    time_limit: float
    seeds: int
    threads: int
    max_evaluations: int | None = None

    def jobs(self) -> Work:
        """Every job, by instance. Reading each instance here finds a bad file before any run."""
        work = []
        for files in self.instances:
            instance = Instance.read(files.model, files.assignment)
            initial = check(instance, instance.assignment).cost.total
            jobs = [
                Job(
                    instance=files.name,
                    initial=initial,
                    solver=solver,
                    time_limit=self.time_limit,
                    max_evaluations=self.max_evaluations,
                    seed=seed,
                    threads=self.threads,
                )
                for seed in range(1, self.seeds + 1)
                for solver in self.solvers
            ]
            work.append((files, jobs))
        return work


def remaining(work: Work, recorded: Iterable[Run]) -> Work:
    done = set(map(IDENTITY, recorded))
    left = [(files, [job for job in jobs if IDENTITY(job) not in done]) for files, jobs in work]
    return [(files, jobs) for files, jobs in left if jobs]


def comparable(work: Work, recorded: Iterable[Run]) -> list[Run]:
    """The recorded runs of any solver under the conditions of these jobs, in their order."""
    jobs = (job for _, jobs in work for job in jobs)
    place = {CONDITIONS(job): index for index, job in enumerate(jobs)}
    runs = (run for run in recorded if CONDITIONS(run) in place)
    return sorted(runs, key=lambda run: place[CONDITIONS(run)])


def run_locally(work: Work) -> Generator[Outcome]:
    """One run at a time, so that none slows another."""
    for files, jobs in work:
        subject = Subject(files.model.read_bytes(), files.assignment.read_bytes())
        for job in jobs:
            with free_cores(job.threads) as cores:
                shared = host.core_numbers()[: job.threads]
                outcome = perform(job, subject, shared if cores is None else cores)
            yield outcome
