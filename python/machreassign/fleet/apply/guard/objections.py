"""The two ways in which the guard says no."""

from typing import NamedTuple


class Objection(NamedTuple):
    """Why one pod is not evicted now."""

    reason: str
    """It completes the sentence "Not moved, as ..."."""
    is_lasting: bool = True
    """Otherwise waiting may help."""


class Stop(Exception):
    """Why the whole run ends early."""

    def __init__(self, reason: str, *, gives_nodes_back: bool) -> None:
        super().__init__(reason)
        self.reason = reason
        """It completes the sentence "The run stopped, as ..."."""
        self.gives_nodes_back = gives_nodes_back
        """Whether the nodes that are already freed are uncordoned too."""
