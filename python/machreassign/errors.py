"""The exceptions that callers handle, and the kinds of warning that a command tells apart."""

from typing import Any


class InputError(ValueError):
    """A file or an argument is wrong. The message says where and why."""


class InfeasibleError(Exception):
    """No valid assignment or plan was found. The message says what is in the way."""


class ImportNote(UserWarning):
    """What the import of an export left out or assumed. A command prints it after its answer."""


class LeftUndone(UserWarning):
    """What a valid solution falls short of. The summary of a fleet says that too."""


class Interrupted(KeyboardInterrupt):
    """SIGINT or SIGTERM stopped `solve` or `bound`.

    `result` is the best so far, or None if a broken fleet was not yet repaired.
    """

    def __init__(self, result: Any = None) -> None:
        super().__init__("the search was interrupted")
        self.result = result
