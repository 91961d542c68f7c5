"""Turning SIGINT and SIGTERM into a request to stop, which a run honours where it is safe."""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterator
from types import FrameType
from typing import Any


class Trap:
    received: int | None = None
    """The first signal that came."""

    def __init__(self) -> None:
        self.replaced: dict[int, Any] = {}
        """The handler that each trapped signal had before."""

    @property
    def exit_code(self) -> int:
        return 128 + self.received if self.received else 0

    def release(self) -> None:
        for number, handler in self.replaced.items():
            signal.signal(number, handler)

    def __call__(self, number: int, frame: FrameType | None) -> None:
        self.received = self.received or number


@contextlib.contextmanager
def trapped(*, even_if_ignored: bool = False) -> Iterator[Trap]:
    """Record the two signals instead of dying of them. A program's own handlers are left alone.

    Outside the main thread, where Python delivers no signals, nothing is ever recorded.
    """
    trap = Trap()
    replaceable: list[object] = [signal.SIG_DFL, signal.default_int_handler]
    if even_if_ignored:
        replaceable.append(signal.SIG_IGN)
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if signal.getsignal(number) in replaceable:
                trap.replaced[number] = signal.signal(number, trap)
    try:
        yield trap
    finally:
        trap.release()


def hand_over(trap: Trap) -> None:
    """From now on, the two signals are only recorded."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, trap)


def _release_in_child() -> None:
    """A pool's worker that is forked during a run has no run to stop, and must stay killable."""
    for number in (signal.SIGINT, signal.SIGTERM):
        if isinstance(trap := signal.getsignal(number), Trap):
            trap.release()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_release_in_child)
