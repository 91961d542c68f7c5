"""The exceptions that callers handle."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from machreassign.result import Result


class InputError(ValueError):
    """A file or an argument is wrong. The message says where and why."""


class InfeasibleError(Exception):
    """No valid assignment or plan was found. The message says what is in the way."""


class Interrupted(KeyboardInterrupt):
    """SIGINT or SIGTERM stopped `solve`.

    `result` is the best solution so far, or None if a broken fleet was not yet repaired.
    """

    def __init__(self, result: Result | None = None) -> None:
        super().__init__("the search was interrupted")
        self.result = result
