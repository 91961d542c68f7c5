"""What the fleet tools know of an instance. The solver carries it along and never looks inside."""

from collections.abc import Collection, Mapping, Sequence
from typing import Protocol, Self


class Attachment(Protocol):
    def picked(self, machines: Sequence[int], processes: Sequence[int]) -> Self:
        """The attachment of a fleet that is made of these machines and processes."""

    def with_processes(self, staying: Sequence[int], arrivals: int) -> Self:
        """The attachment once only these processes stay, and so many unknown ones follow them."""

    def without(self, kinds: Collection[str]) -> Self:
        """Less what it says of each "machine" or "process", where those are no longer the same."""

    def why_pinned(self, process: int) -> str:
        """The reason in the user's words, or nothing if none is known."""

    def why_no_restart(self, machine: int) -> str:
        """Why nothing restarts its processes by itself when it fails, or nothing."""

    def decides_restarts(self, machine: int) -> bool:
        """Whether it is one of the few machines of which most must be up for any restart."""

    def stores_by_majority(self, machine: int) -> bool:
        """Whether it holds data that is only available while most of its copies are."""

    def settings(self) -> Sequence[str]:
        """The lines in which `settings.toml` stores it."""

    def columns(self, kind: str) -> Mapping[str, Sequence[str]]:
        """The columns in which the table of each "machine" or "process" stores it."""

    def column_names(self) -> Collection[str]:
        """Every column that it is read from, so that nothing else is written under that name."""
