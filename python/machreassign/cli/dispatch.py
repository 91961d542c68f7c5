"""Running one command, and turning how it ends into an exit code."""

import contextlib
import io
import os
import signal
import sys
import warnings
from argparse import Namespace
from importlib import import_module
from typing import NoReturn

from machreassign import host, signals
from machreassign.cli.parser import parse
from machreassign.cli.printing import note
from machreassign.errors import InfeasibleError, InputError


def dispatch(trap: signals.Trap) -> NoReturn:
    started = host.process_start()
    # No command does linear algebra, and the idle threads would take time and address space.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
    options = parse(sys.argv[1:])
    options.started, options.trap = started, trap
    code = _exit_code(options)
    with contextlib.suppress(OSError):
        sys.stdout.flush()
    if options.command == "solve":
        # The time limit has no room for the interpreter's shutdown or a blocked read.
        os._exit(code)
    sys.exit(code)


def _exit_code(options: Namespace) -> int:
    try:
        if options.command != "solve":
            _raise_on_signals(options.trap)
        code: int = import_module(f"{__package__}.{options.command}").main(options)
        sys.stdout.flush()
        return code
    except KeyboardInterrupt:
        note("Stopped.")
        return 128 + (options.trap.received or signal.SIGINT)
    except InfeasibleError as error:
        return _fail(error, 1)
    except InputError as error:
        return _fail(error, 2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        return 128 + signal.SIGPIPE
    except OSError as error:
        return _fail(error if error.filename else error.strerror or error, 2)
    except MemoryError:
        return _fail("there is not enough memory for this instance", 2)


def _raise_on_signals(trap: signals.Trap) -> None:
    """Only `solve` has something to finish; any other command stops where it is."""

    def stop(number: int, _: object) -> NoReturn:
        trap(number, None)
        raise KeyboardInterrupt

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    if trap.received:
        raise KeyboardInterrupt


def _fail(cause: object, code: int) -> int:
    note(f"error: {cause}")
    return code
