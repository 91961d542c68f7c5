"""The pieces of a plan."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

MoveKind: TypeAlias = Literal["move", "detour", "restart", "start"]


class Move(NamedTuple):
    """One process going from `source` to `target`, all by index."""

    process: int
    source: int
    target: int
    kind: MoveKind
    """`move` to its machine in the solution, `detour` to another, `restart`, or `start` of an
    unplaced process, whose source is -1."""


@dataclass(frozen=True, repr=False)
class Wave:
    """Moves that may run at the same time and finish in any order."""

    moves: tuple[Move, ...]

    @property
    def is_restart(self) -> bool:
        """Whether all its processes are stopped first, and then started in their new places."""
        return any(move.kind == "restart" for move in self.moves)

    def __repr__(self) -> str:
        return f"Wave(moves={len(self.moves)}, is_restart={self.is_restart})"
