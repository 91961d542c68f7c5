"""The CSV file of runs, which a study appends to and resumes from."""

from __future__ import annotations

import csv
import io
import os
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from machreassign.distributed.cores import try_lock
from machreassign.errors import InputError
from machreassign.formats.formulas import guarded, unguarded


@dataclass(frozen=True)
class Run:
    """One row of the file."""

    instance: str
    solver: str
    version: str
    time_limit: float
    seed: int
    threads: int
    cpu: str
    status: str
    """`valid`, `invalid`, `failed` (no readable solution) or `timeout` (ended by the harness)."""
    cost: int | None
    initial: int
    bound: int
    moved: int | None
    seconds: float
    peak_mb: float
    date: str
    max_evaluations: int | None = None
    """A file has this column only if it was begun by a study with such a limit."""


OPTIONAL_COLUMN = "max_evaluations"
COLUMNS = [field.name for field in fields(Run) if field.name != OPTIONAL_COLUMN]
PARSERS: dict[Any, Any] = {
    "str": lambda text: unguarded(text or ""),
    "int": int,
    "float": float,
    "int | None": lambda text: int(text) if text else None,
}


def parse(path: Path, text: str) -> list[Run]:
    reader = csv.DictReader(io.StringIO(text, newline=""))
    if text and not set(COLUMNS) <= set(reader.fieldnames or ()):
        raise InputError(
            f"{path}, line 1: expected the columns {','.join(COLUMNS)}; it is left as it is"
        )
    try:
        return [
            Run(**{field.name: PARSERS[field.type](row.get(field.name)) for field in fields(Run)})
            for row in reader
        ]
    except (ValueError, TypeError, csv.Error) as error:
        raise InputError(
            f"{path}, line {reader.line_num}: not a row of results ({error})"
        ) from None


def _new_columns(limits_evaluations: bool) -> list[str]:
    """The date stays last, as it shows that a row is whole."""
    *others, date = COLUMNS
    return [*others, OPTIONAL_COLUMN, date] if limits_evaluations else COLUMNS


def _is_cut(last_row: bytes) -> bool:
    """A last row that stops before its date is whole was cut by a crash. It is run again."""
    from_date_on = last_row.split(b",")[len(COLUMNS) - 1 :]
    return not any(b"Z" in cell for cell in from_date_on)


class Results:
    """The runs in a file, which stays locked against a second study until `close`."""

    def __init__(self, path: Path, *, limits_evaluations: bool = False) -> None:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: expected a regular file, since a study resumes from it")
        try:
            self._file = path.open("a+b", buffering=0)
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None
        try:
            self._resume(path, limits_evaluations)
        except BaseException:
            self.close()
            raise

    def add(self, run: Run) -> None:
        row = asdict(run)
        self._append([row.get(column) for column in self._columns])
        self.runs.append(run)

    def close(self) -> None:
        self._file.close()

    def _resume(self, path: Path, limits_evaluations: bool) -> None:
        if not try_lock(self._file):
            raise InputError(f"{path}: another study is writing to it")
        self._file.seek(0)
        content = self._file.read()
        whole, newline, tail = content.rpartition(b"\n")
        is_cut = bool(newline and tail) and _is_cut(tail)
        text = (whole + newline if is_cut else content).decode("utf-8-sig", "replace")
        self.runs = parse(path, text)
        self._columns = next(csv.reader(text.splitlines()), _new_columns(limits_evaluations))
        if limits_evaluations and OPTIONAL_COLUMN not in self._columns:
            raise InputError(
                f"{path}: it has no column {OPTIONAL_COLUMN}; give this study a new file with -o"
            )
        if is_cut:
            self._file.truncate(len(whole) + 1)
        elif tail:
            self._file.write(b"\n")
        elif not text:
            self._append(self._columns)

    def _append(self, row: list[Any]) -> None:
        line = io.StringIO()
        csv.writer(line, lineterminator="\n").writerow(
            guarded(cell) if isinstance(cell, str) else cell for cell in row
        )
        content = line.getvalue().encode()
        while content:
            content = content[self._file.write(content) :]
        os.fsync(self._file.fileno())
