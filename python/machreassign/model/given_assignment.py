"""An assignment as a caller gives it: the machines themselves, or something that holds them."""

from typing import Any, Protocol, TypeAlias

from numpy.typing import ArrayLike

from machreassign.model.alignment import Axis, aligned
from machreassign.model.arguments import Ints


class HasAssignment(Protocol):
    """A result or a state."""

    @property
    def assignment(self) -> Ints: ...


Assignment: TypeAlias = ArrayLike | HasAssignment


def machines_of(name: str, value: Assignment, process_names: Axis) -> Any:
    """The machine of each process, in the order of the processes and not yet checked."""
    # A series has an attribute for each of its labels, so a process could be taken for this one.
    if not hasattr(value, "__array__"):
        value = getattr(value, "assignment", value)
    return aligned(name, value, process_names)
