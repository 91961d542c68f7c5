"""The challenge's model and assignment files. The parser itself is in the Rust core."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, NoReturn, TypeVar

import numpy as np

from machreassign import _core
from machreassign.errors import InputError
from machreassign.formats.files import Output, reading
from machreassign.model import arguments
from machreassign.model.arguments import Ints, PathLike
from machreassign.model.derived import beyond_challenge, closed_of, move_matrix_of
from machreassign.model.instance import Instance
from machreassign.model.move_matrix import MoveMatrix

T = TypeVar("T")

ROWS_AT_ONCE = 10_000
"""A table is written in pieces of so many rows, which keeps a large model out of memory."""


@dataclass(frozen=True)
class AssignmentFile:
    """The numbers of an assignment file, not yet compared with a model."""

    path: PathLike
    machines: Ints
    lines: Ints
    title: str | None

    @classmethod
    def read(cls, path: PathLike) -> AssignmentFile:
        machines, lines, title = _parse(path, _core.read_assignment)
        return cls(path, machines.astype(np.int64), lines.astype(np.int64), title)

    def fitted(self, processes: int, machines: int) -> Ints:
        """The assignment, if it suits a model with so many processes and machines."""
        if len(self.machines) != processes:
            self._refuse_length(processes)
        out_of_range = np.flatnonzero(self.machines >= machines)
        if out_of_range.size:
            process = int(out_of_range[0])
            cause = arguments.machine_out_of_range(self.machines, process, machines)
            raise InputError(f"{self.path}, line {self.lines[process]}: {cause}")
        return self.machines

    def _refuse_length(self, processes: int) -> NoReturn:
        count = len(self.machines)
        line = self.lines[min(processes, count - 1)] if count else 1
        if self.title:
            found = f"{count or 'none'} below the title {self.title}"
        else:
            found = str(count or "an empty file")
        raise InputError(
            f"{self.path}, line {line}: expected {processes} numbers, one machine for each "
            f"process; found {found}"
        )


def read_instance(model: PathLike, assignment: PathLike) -> dict[str, Any]:
    """The arguments of an `Instance`."""
    try:
        original = AssignmentFile.read(assignment)
        fields = _parse(model, _core.read_model)
    except InputError:
        if _is_model(assignment):
            raise InputError(
                f"{assignment}: expected an assignment; found a model. The two files look swapped: "
                "the model comes first"
            ) from None
        raise
    resources = len(fields["transient"])
    machines = len(fields["location"])
    processes = len(fields["service"])
    shapes = {
        "capacity": (machines, resources),
        "safety_capacity": (machines, resources),
        "requirement": (processes, resources),
        "dependencies": (-1, 2),
        "balance": (-1, 4),
    }
    fields |= {name: fields[name].reshape(shape) for name, shape in shapes.items()}
    fields["machine_move_cost"] = MoveMatrix.from_flat(*fields["machine_move_cost"])
    fields["assignment"] = original.fitted(processes, machines)
    return fields


def assignment_text(assignment: Ints) -> list[bytes]:
    return [_lines([assignment.tolist()])]


def write_instance(instance: Instance, model: PathLike, assignment: PathLike) -> None:
    beyond = beyond_challenge(instance)
    if closed_of(instance).any():
        beyond.append("drains")
    if beyond:
        raise InputError(
            f"{model}: the challenge's files have no place for {beyond[0]}; use write_tables"
        )
    model_file = Output(model)
    assignment_file = Output(assignment, keep=[model])
    model_file.write(model_text(instance))
    assignment_file.write(assignment_text(instance.assignment))


def _parse(path: PathLike, parser: Callable[[BinaryIO], T]) -> T:
    with reading(path) as file:
        try:
            return parser(file)
        except ValueError as error:
            joint = "," if str(error).startswith("line ") else ":"
            raise InputError(f"{path}{joint} {error}") from None


def _is_model(path: PathLike) -> bool:
    try:
        return Path(path).is_file() and len(_parse(path, _core.read_model)["service"]) > 0
    except (InputError, OSError, TypeError):
        return False


def model_text(instance: Instance) -> Iterator[bytes]:
    yield from _section(np.column_stack([instance.transient, instance.load_weight]))
    yield from _machine_text(instance)
    yield from _service_text(instance)
    yield from _section(
        np.column_stack([instance.service, instance.requirement, instance.process_move_cost])
    )
    yield from _section(instance.balance)
    yield _lines(
        [[instance.process_move_weight, instance.service_move_weight, instance.machine_move_weight]]
    )


def _machine_text(instance: Instance) -> Iterator[bytes]:
    heads = np.column_stack(
        [instance.neighborhood, instance.location, instance.capacity, instance.safety_capacity]
    )
    yield _lines([[len(heads)]])
    for machine, head in enumerate(heads.tolist()):
        yield _lines([head])
        costs = move_matrix_of(instance).costs_from(machine)
        if costs.max() < 10:
            # Single digits, as in the official files, need no formatting one by one.
            text = np.full(2 * len(costs), ord(" "), np.uint8)
            text[::2] = costs + ord("0")
            text[-1] = ord("\n")
            yield text.tobytes()
        else:
            yield _lines([costs.tolist()])


def _service_text(instance: Instance) -> Iterator[bytes]:
    dependencies: list[list[int]] = [[] for _ in instance.spread_min]
    for service, needed in instance.dependencies.tolist():
        dependencies[service].append(needed)
    yield _lines([[len(dependencies)]])
    services = zip(instance.spread_min.tolist(), dependencies, strict=True)
    yield _lines([spread_min, len(needed), *needed] for spread_min, needed in services)


def _section(table: Ints) -> Iterator[bytes]:
    """The number of rows, and then the rows."""
    yield _lines([[len(table)]])
    for start in range(0, len(table), ROWS_AT_ONCE):
        yield _lines(table[start : start + ROWS_AT_ONCE].tolist())


def _lines(rows: Iterable[list[int]]) -> bytes:
    return "".join(" ".join(map(str, row)) + "\n" for row in rows).encode()
