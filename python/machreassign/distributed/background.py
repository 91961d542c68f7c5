"""Calls that may never return, such as any to a frozen cluster."""

import atexit
import contextlib
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import partial
from typing import Any, TypeVar

T = TypeVar("T")

PARTING_SECONDS = 0.1


def in_background(work: Callable[..., T], *arguments: Any) -> Future[T]:
    """Unlike an executor's, the thread does not keep the program from ending."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(work(*arguments))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def finish_before_exit(work: Future[None]) -> None:
    """A thread that is still inside a native library when Python ends aborts the program."""
    finish = partial(wait, [work])
    atexit.register(finish)
    work.add_done_callback(lambda _: atexit.unregister(finish))


def on_parting(work: Callable[..., object], *arguments: Any) -> None:
    """Tidy up, without waiting long for it or minding if it fails."""
    with contextlib.suppress(Exception):
        in_background(work, *arguments).result(PARTING_SECONDS)
