"""One run of one solver, as a whole process in a scratch folder, and the check of its solution."""

from __future__ import annotations

import bz2
import contextlib
import gzip
import json
import lzma
import math
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from machreassign import __version__, host
from machreassign.bench.results import Run
from machreassign.checker import check
from machreassign.checker.costs import aggregate_bound
from machreassign.errors import InputError
from machreassign.formats.challenge import AssignmentFile
from machreassign.model.arguments import Ints
from machreassign.model.instance import Instance

OURS = "machreassign"
GRACE_SECONDS = 15
"""A solver is ended once it has taken twice its limit and this much more."""
LONGEST_TIMEOUT = 1e8
"""The system cannot wait for an infinite time."""
POLL_SECONDS = 0.1
DECOMPRESS: dict[bytes, Callable[[bytes], bytes]] = {
    b"\x1f\x8b": gzip.decompress,
    b"BZ": bz2.decompress,
    b"\xfd7": lzma.decompress,
}


@dataclass(frozen=True)
class Subject:
    """The bytes of an instance's two files, which can travel to a worker."""

    model: bytes
    assignment: bytes

    def unpack(self, folder: Path) -> Instance:
        """Write the plain files that any solver can read."""
        paths = folder / "model.txt", folder / "assignment.txt"
        for path, content in zip(paths, (self.model, self.assignment), strict=True):
            while decompress := DECOMPRESS.get(content[:2]):
                content = decompress(content)
            path.write_bytes(content)
        return Instance.read(*paths)


@dataclass(frozen=True)
class Job:
    instance: str
    initial: int
    solver: str
    time_limit: float
    """It is infinite if only the evaluations are limited."""
    max_evaluations: int | None
    seed: int
    threads: int

    @property
    def version(self) -> str:
        return __version__ if self.solver == OURS else ""


@dataclass(frozen=True)
class Answer:
    """What a solver left behind, as the checker judges it."""

    status: str
    cost: int | None = None
    moved: int | None = None
    assignment: Ints | None = None
    remark: str = ""


@dataclass(frozen=True)
class Outcome:
    run: Run
    assignment: Ints | None
    """The solution, if it is valid."""
    remark: str
    """Why it is not."""


def program(solver: str) -> list[str]:
    """The words of a solver's command, with paths that still hold in the scratch folder."""
    if solver == OURS:
        return [sys.executable, "-m", "machreassign"]
    try:
        first, *rest = shlex.split(solver)
    except ValueError:
        raise InputError(f"--solver: expected a command; found {solver!r}") from None
    found = shutil.which(first)
    if found is None:
        raise InputError(f"--solver: {first} is not a program that can be run")
    return [str(Path(word).absolute()) if Path(word).is_file() else word for word in [found, *rest]]


def perform(
    job: Job,
    subject: Subject,
    cores: Sequence[int],
    is_cancelled: Callable[[], bool] = lambda: False,
) -> Outcome:
    """Run a job, on `cores` alone if any are given."""
    with tempfile.TemporaryDirectory(prefix="machreassign-") as scratch:
        folder = Path(scratch)
        instance = subject.unpack(folder)
        timeout = min(2 * job.time_limit + GRACE_SECONDS, LONGEST_TIMEOUT)
        code, seconds, peak_bytes = launch(_command(job), folder, timeout, cores, is_cancelled)
        answer = _answer(instance, folder, code)
    if seconds >= timeout:
        answer = Answer("timeout", remark="it was ended")
    run = Run(
        **vars(job),
        version=job.version,
        cpu=host.cpu_name(),
        status=answer.status,
        cost=answer.cost,
        bound=aggregate_bound(instance).total,
        moved=answer.moved,
        seconds=round(seconds, 2),
        peak_mb=round(peak_bytes / 1e6, 1),
        date=datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
    )
    return Outcome(run, answer.assignment, answer.remark)


def _answer(instance: Instance, folder: Path, exit_code: int) -> Answer:
    try:
        file = AssignmentFile.read(folder / "new.txt")
        assignment = file.fitted(len(instance.assignment), len(instance.capacity))
    except InputError as error:
        last_words = (folder / "log.txt").read_text(errors="replace").strip().rpartition("\n")[2]
        return Answer("failed", remark=f"exit {exit_code}; {last_words[:200] or error}")
    verdict = check(instance, assignment)
    if not verdict.valid:
        return Answer("invalid", remark=str(verdict.violations[0]))
    moved = int((assignment != instance.assignment).sum())
    return Answer("valid", cost=verdict.cost.total, moved=moved, assignment=assignment)


def _command(job: Job) -> list[str]:
    flags = ["-o", "new.txt", "-s", str(job.seed)]
    if math.isfinite(job.time_limit):
        flags = ["-t", f"{job.time_limit:g}", *flags]
    if job.solver != OURS:
        return [*program(job.solver), *flags, "-p", "model.txt", "-i", "assignment.txt"]
    flags += [f"--threads={job.threads}", "--quiet"]
    if job.max_evaluations is not None:
        flags.append(f"--max-evaluations={job.max_evaluations}")
    return [*program(OURS), "solve", "model.txt", "assignment.txt", *flags]


def launch(
    command: list[str],
    folder: Path,
    timeout: float,
    cores: Sequence[int] = (),
    is_cancelled: Callable[[], bool] = lambda: False,
) -> tuple[int, float, int]:
    """The exit status, seconds and peak bytes of a command, whose output goes to `log.txt`."""
    launcher = [sys.executable, "-I", "-S", str(Path(__file__).with_name("launcher.py"))]
    launcher += [str(timeout), ",".join(map(str, cores)), *command]
    pipe = subprocess.PIPE
    with (
        (folder / "log.txt").open("wb") as log,
        subprocess.Popen(
            launcher, cwd=folder, stdin=pipe, stdout=pipe, stderr=log, start_new_session=True
        ) as process,
    ):
        while process.poll() is None:
            if is_cancelled():
                raise CancelledError
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(POLL_SECONDS)
        assert process.stdout is not None
        code, seconds, peak_bytes = json.loads(process.stdout.read() or "[127, 0, 0]")
    return code, seconds, peak_bytes
