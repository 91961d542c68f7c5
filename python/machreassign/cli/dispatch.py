"""Running one command, and turning how it ends into an exit code."""

import contextlib
import os
import signal
import sys
import warnings
from argparse import Namespace
from typing import NoReturn

from machreassign import host
from machreassign.cli.parser import parse
from machreassign.cli.printing import note, prepare_streams, print_held_notes, warn, warn_or_hold
from machreassign.errors import InfeasibleError, InputError
from machreassign.model.lines import one_line
from machreassign.solving import signals

BROKEN_PIPE = 141
"""What a shell reports for a program that SIGPIPE ends."""


def dispatch(trap: signals.Trap) -> NoReturn:
    started = host.process_start()
    # No command does linear algebra, and the idle threads would take time and address space.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    prepare_streams()
    warnings.showwarning = warn
    options = parse(sys.argv[1:], Namespace(started=started, trap=trap))
    # What `apply` assumes must be read before it acts.
    if options.command != "apply":
        warnings.showwarning = warn_or_hold
    code = _exit_code(options)
    print_held_notes(is_brief=not (vars(options).get("json") or vars(options).get("quiet")))
    with contextlib.suppress(OSError):
        sys.stdout.flush()
    if options.command == "solve" or vars(options).get("scheduler"):
        # The interpreter's shutdown takes time, and waits for a blocked read or a frozen cluster.
        os._exit(code)
    sys.exit(code)


def _exit_code(options: Namespace) -> int:
    try:
        if options.command != "solve":
            _raise_on_signals(options.trap)
        code: int = options.main(options)
        sys.stdout.flush()
        return code
    except KeyboardInterrupt:
        note("Stopped.")
        return 128 + (options.trap.received or signal.SIGINT)
    except InfeasibleError as error:
        return _fail(error, 1)
    except InputError as error:
        # Only `apply` has errors of several lines, and the names of Kubernetes are plain.
        return _fail(error, 2, has_lines=options.command == "apply")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        return BROKEN_PIPE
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


def _fail(cause: object, code: int, *, has_lines: bool = False) -> int:
    # A note may explain the error, which is the last thing to be said.
    print_held_notes(is_brief=False)
    message = f"error: {cause}"
    note(message if has_lines else one_line(message))
    return code
