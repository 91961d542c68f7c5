"""The runs of a study, spread over a cluster by Dask's own scheduler."""

import gzip
from collections import Counter
from collections.abc import Generator
from typing import Any

from distributed import KilledWorker, as_completed

from machreassign import __version__, host
from machreassign.bench.runs import Job, Outcome, Subject, perform
from machreassign.bench.study import Work
from machreassign.cluster.worker import cancellation, own_cores
from machreassign.errors import InputError

ATTEMPTS = 3
"""Dask repeats a run whose worker dies, a few times. This is how often it is asked afresh."""


def run_on_cluster(client: Any, work: Work) -> Generator[Outcome]:
    tasks: dict[Any, tuple[Job, Any]] = {}
    attempts = Counter[Job]()
    finished = as_completed(loop=client.loop)
    hosts = _large_enough(client, max((job.threads for _, jobs in work for job in jobs), default=1))

    def submit(job: Job, subject: Any) -> None:
        attempts[job] += 1
        future = client.submit(_run, __version__, job, subject, pure=False, workers=hosts)
        tasks[future] = job, subject
        finished.add(future)

    try:
        for files, jobs in work:
            # As a task, unlike scattered data, an instance survives the worker that holds it.
            packed = [
                gzip.compress(path.read_bytes(), 1) for path in (files.model, files.assignment)
            ]
            subject = client.submit(Subject, *packed, pure=False)
            for job in jobs:
                submit(job, subject)
        for future in finished:
            job, subject = tasks.pop(future)
            try:
                yield future.result()
            except KilledWorker:
                if attempts[job] == ATTEMPTS:
                    raise InputError(
                        f"{job.instance}, seed {job.seed}: every worker that ran it died"
                    ) from None
                submit(job, subject)
            except Exception as error:
                if future.cancelled() or client.status != "running":
                    raise InputError(
                        "the scheduler was lost; run the command again to resume"
                    ) from error
                raise
    finally:
        if tasks and client.status == "running":
            client.cancel(list(tasks))


def _large_enough(client: Any, threads: int) -> list[str] | None:
    """The workers with enough cores for a run, or None if that is all of them."""
    cores: dict[str, int] = client.run(host.cores, on_error="ignore")
    able = [worker for worker, count in cores.items() if count >= threads]
    if not able:
        raise InputError(
            f"--threads: a run asks for {threads} cores; "
            f"no worker has more than {max(cores.values(), default=0)}"
        )
    return None if len(able) == len(cores) else able


def _run(version: str, job: Job, subject: Subject) -> Outcome:
    is_cancelled = cancellation(version)
    with own_cores(job.threads, is_cancelled) as cores:
        return perform(job, subject, cores, is_cancelled)
