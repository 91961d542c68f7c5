"""One task on each worker of an executor, which posts messages while it runs."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeAlias


class Lane(NamedTuple):
    """One worker's place among the others."""

    number: int
    among: int
    threads: int
    """What it has room for."""
    seconds: float | None = None
    """What is left for it."""

    def until(self, deadline: float | None) -> "Lane":
        """`deadline` is by the worker's own clock, so a late or repeated start ends on time."""
        return self if deadline is None else self._replace(seconds=max(0, deadline - time.time()))


Task: TypeAlias = Callable[[Any, Lane, Callable[[Any], None], Callable[[], bool]], Any]
"""Takes what all share, its lane, a way to post, and a test of whether it is to stop."""


class Track(Protocol):
    """Making one starts the tasks. No method waits long, whatever the workers do."""

    def collect(self) -> list[Any]:
        """The new messages. A task's result is its last, and its failure an exception."""

    def is_over(self) -> bool:
        """Whether nothing more will come after the next `collect`."""

    def trouble(self) -> str | None:
        """What keeps tasks from ending, as a clause."""

    def close(self) -> None:
        """Stop every task."""


def outcome(future: Any) -> Any:
    """The result of a finished future, or its failure."""
    try:
        return future.result()
    except Exception as error:
        return error
