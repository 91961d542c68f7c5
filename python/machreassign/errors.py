"""The exceptions that callers handle."""

from typing import Any


class InputError(ValueError):
    """A file or an argument is wrong. The message says where and why."""


class InfeasibleError(Exception):
    """No valid assignment or plan was found. The message says what is in the way."""


class Interrupted(KeyboardInterrupt):
    """SIGINT or SIGTERM stopped `solve` or `bound`.

    `result` is the best so far, or None if a broken fleet was not yet repaired.
    """

    def __init__(self, result: Any = None) -> None:
        super().__init__("the search was interrupted")
        self.result = result
