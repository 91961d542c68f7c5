"""Progress on standard error: a live line on a terminal, and a few plain lines elsewhere."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import TypeAlias

from machreassign.model.derived import cost_text
from machreassign.model.instance import Instance

Show: TypeAlias = Callable[[float, float, int], None]
"""Takes the elapsed seconds, the share of the run that is done, and the best cost."""
Describe: TypeAlias = Callable[[float, float, int], str]

PROGRESS_SECONDS = 0.2
PLAIN_LINES = 5


def display(
    bound: int | None, what: str | None, instance: Instance, *, is_wanted: bool
) -> contextlib.AbstractContextManager[Show]:
    """`what` names the cost. Without it, the cost would mean nothing, and is left out."""

    def describe(seconds: float, done: float, cost: int) -> str:
        if what is None:
            return f"{seconds:6.1f} s  searching, {min(done, 1):.0%} of the limit used"
        gap = "" if bound is None else f"  gap {(cost - bound) / max(cost, 1):.4%}"
        return f"{seconds:6.1f} s  {what} {cost_text(instance, cost)}{gap}"

    return progress_line(describe, is_wanted=is_wanted)


@contextlib.contextmanager
def progress_line(describe: Describe, *, is_wanted: bool) -> Iterator[Show]:
    if not is_wanted or sys.stderr is None or sys.stderr.closed:
        yield lambda *_: None
    elif sys.stderr.isatty():
        with _live_line(describe) as show:
            yield show
    else:
        yield _plain_lines(describe)


@contextlib.contextmanager
def _live_line(describe: Describe) -> Iterator[Show]:
    # A run that is not on a terminal has no time to spare for importing these.
    from rich.console import Console
    from rich.progress import BarColumn, Progress

    with Progress(
        BarColumn(20),
        "{task.description}",
        console=Console(stderr=True),
        transient=True,
        auto_refresh=False,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task("", total=1)
        yield lambda seconds, done, cost: bar.update(
            task, completed=done, description=describe(seconds, done, cost), refresh=True
        )


def _plain_lines(describe: Describe) -> Show:
    printed = 0

    def show(seconds: float, done: float, cost: int) -> None:
        nonlocal printed
        if printed <= done * PLAIN_LINES and printed < PLAIN_LINES:
            printed = int(done * PLAIN_LINES) + 1
            with contextlib.suppress(OSError):
                print(describe(seconds, done, cost), file=sys.stderr, flush=True)

    return show
