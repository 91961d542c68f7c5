"""The data of a script that takes machines out in rounds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from machreassign.fleet.platforms.scripts.job import Job
from machreassign.fleet.platforms.scripts.migrations import host_rows
from machreassign.fleet.platforms.scripts.templates import FOLDER, Tables, shell_script
from machreassign.model.derived import labels_of
from machreassign.model.instance import Instance
from machreassign.model.rules import Rules
from machreassign.model.waves import Wave


@dataclass(frozen=True, kw_only=True)
class MachineRow:
    name: str
    cluster: int
    is_in_service: bool
    """Whether the schedule counts on it outside its own round."""
    serves_storage: bool
    hold: str
    """Why it comes last, if it does."""
    is_needed: bool
    """Whether the fleet cannot spare it even when it is empty."""
    is_unplanned: bool
    """Whether it was to go, and the time limit left it in no round."""


@dataclass(frozen=True, kw_only=True)
class RoundRow:
    name: str
    """That of its files, without a suffix."""
    machines: list[int]
    is_held: bool
    moves: int


@dataclass(frozen=True, kw_only=True)
class MoveRow:
    round: int
    """Counted from 0."""
    process: str
    source: str
    target: str
    kind: str


@dataclass(frozen=True, kw_only=True)
class RoundJob:
    machines: list[int]
    is_held: bool
    moves: Job


@dataclass(frozen=True, kw_only=True)
class RollJob:
    instance: Instance
    """As it was given, without the rules."""
    rules: Rules
    machines: Sequence[MachineRow]
    rounds: Sequence[RoundJob]

    def rounds_with_moves(self) -> Iterator[tuple[str, Job]]:
        for row, each in zip(self.round_rows(), self.rounds, strict=True):
            if row.moves:
                yield row.name, each.moves

    def round_rows(self) -> list[RoundRow]:
        return [
            RoundRow(
                name=round_name(number, of=len(self.rounds)),
                machines=each.machines,
                is_held=each.is_held,
                moves=each.moves.plan.moved,
            )
            for number, each in enumerate(self.rounds, 1)
        ]


def round_name(number: int, *, of: int) -> str:
    """The names of a schedule's rounds sort in their order."""
    return f"round-{number:0{len(str(of))}}"


def roll_tables(job: RollJob) -> Tables:
    return {"machine": job.machines, "round": job.round_rows()}


def virtual_tables(job: RollJob) -> Tables:
    rolled = {machine for each in job.rounds for machine in each.machines}
    return {"host": host_rows(job.instance, freed=rolled), **roll_tables(job)}


def shell_roll(template: Path, tables: Tables) -> str:
    return shell_script(template, tables, frame="roll_frame.sh")


def for_own_commands(job: RollJob) -> dict[str, str]:
    """For a fleet that names no platform, whose moves the user's own command makes."""
    moves = [
        row
        for number, each in enumerate(job.rounds)
        for wave in each.moves.plan.waves
        for row in _move_rows(job.instance, number, wave)
    ]
    tables = {**roll_tables(job), "move": moves}
    return {"roll.sh": shell_roll(FOLDER / "roll_own_commands.sh", tables)}


def _move_rows(instance: Instance, round_number: int, wave: Wave) -> Iterator[MoveRow]:
    """A wave of restarts stops all its processes before it starts any."""
    name = labels_of(instance).name
    is_restart = any(move.kind == "restart" for move in wave.moves)
    for kind in ("stop", "start") if is_restart else ("move",):
        for move in wave.moves:
            yield MoveRow(
                round=round_number,
                process=name("process", move.process),
                source=name("machine", move.source),
                target=name("machine", move.target),
                kind=kind,
            )
