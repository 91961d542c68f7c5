"""The command line. Each command's module loads only when it runs."""

from typing import NoReturn

from machreassign.solving import signals


def run() -> NoReturn:
    # Scripts start background jobs with SIGINT ignored, and still send it to stop them.
    with signals.trapped(even_if_ignored=True) as trap:
        # Importing takes long enough for a signal to come meanwhile.
        from machreassign.cli.dispatch import dispatch

        dispatch(trap)
