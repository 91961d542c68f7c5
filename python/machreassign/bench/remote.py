"""The runs of a study, spread over a cluster by Dask's own scheduler."""

import gzip
import time
from collections import Counter
from collections.abc import Generator
from typing import Any

from machreassign import __version__
from machreassign.bench.runs import Job, Outcome, Subject, perform
from machreassign.bench.study import Work
from machreassign.distributed.background import in_background, on_parting
from machreassign.distributed.connection import cancellation, ready_workers
from machreassign.distributed.cores import own_cores
from machreassign.distributed.pulse import Pulse
from machreassign.distributed.track import outcome
from machreassign.errors import InputError

POLL_SECONDS = 0.05
RESUME = "run the command again to resume"
ATTEMPTS = 3
"""Dask repeats a run whose worker dies, a few times. This is how often it is asked afresh."""


def run_on_cluster(client: Any, work: Work) -> Generator[Outcome]:
    tasks: dict[Any, tuple[Job, Any]] = {}
    attempts = Counter[Job]()
    fetching: dict[Any, Any] = {}
    hosts = _large_enough(client, max((job.threads for _, jobs in work for job in jobs), default=1))

    def submit(job: Job, subject: Any) -> None:
        attempts[job] += 1
        future = client.submit(_run, __version__, job, subject, pure=False, workers=hosts)
        tasks[future] = job, subject

    pulse = Pulse(client)
    try:
        for files, jobs in work:
            # As a task, unlike scattered data, an instance survives the worker that holds it.
            packed = [
                gzip.compress(path.read_bytes(), 1) for path in (files.model, files.assignment)
            ]
            subject = client.submit(Subject, *packed, pure=False)
            for job in jobs:
                submit(job, subject)
        while tasks:
            time.sleep(POLL_SECONDS)
            if pulse.is_lost():
                raise InputError(f"{pulse.trouble()}; {RESUME}")
            for future in [task for task in tasks if task.done() and task not in fetching]:
                fetching[future] = in_background(outcome, future)
            for future in [task for task, fetched in fetching.items() if fetched.done()]:
                found = fetching.pop(future).result()
                job, subject = tasks.pop(future)
                if isinstance(found, Outcome):
                    yield found
                elif future.cancelled() or client.status != "running":
                    raise InputError(f"the scheduler was lost; {RESUME}")
                elif type(found).__name__ != "KilledWorker":
                    raise found
                elif attempts[job] < ATTEMPTS:
                    submit(job, subject)
                else:
                    raise InputError(
                        f"{job.instance}, seed {job.seed}: every worker that ran it died"
                    )
    finally:
        pulse.stop()
        on_parting(client.cancel, list(tasks))


def _large_enough(client: Any, threads: int) -> list[str] | None:
    """The workers that answer and have enough cores for a run, or None if that is all of them."""
    cores = {address: worker.cores for address, worker in ready_workers(client).items()}
    able = [worker for worker, count in cores.items() if count >= threads]
    if not able:
        raise InputError(
            f"--threads: a run asks for {threads} cores; "
            f"no worker has more than {max(cores.values(), default=0)}"
        )
    return None if len(able) == len(client.nthreads()) else able


def _run(version: str, job: Job, subject: Subject) -> Outcome:
    is_cancelled = cancellation(version)
    with own_cores(job.threads, is_cancelled) as cores:
        return perform(job, subject, cores, is_cancelled)
