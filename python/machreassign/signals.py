"""Turning SIGINT and SIGTERM into a request to stop, which a run honours where it is safe."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType


class Trap:
    received: int | None = None
    """The first signal that came."""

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
    previous = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if signal.getsignal(number) in replaceable:
                previous[number] = signal.signal(number, trap)
    try:
        yield trap
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
