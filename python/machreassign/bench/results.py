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


COLUMNS = [field.name for field in fields(Run)]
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
            Run(**{field.name: PARSERS[field.type](row[field.name]) for field in fields(Run)})
            for row in reader
        ]
    except (ValueError, TypeError, csv.Error) as error:
        raise InputError(
            f"{path}, line {reader.line_num}: not a row of results ({error})"
        ) from None


class Results:
    """The runs in a file, which stays locked against a second study until `close`."""

    def __init__(self, path: Path) -> None:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: expected a regular file, since a study resumes from it")
        try:
            self._file = path.open("a+b", buffering=0)
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None
        try:
            self._resume(path)
        except BaseException:
            self.close()
            raise

    def add(self, run: Run) -> None:
        row = asdict(run)
        self._append([row.get(column) for column in self._columns])
        self.runs.append(run)

    def close(self) -> None:
        self._file.close()

    def _resume(self, path: Path) -> None:
        if not try_lock(self._file):
            raise InputError(f"{path}: another study is writing to it")
        self._file.seek(0)
        content = self._file.read()
        whole, newline, tail = content.rpartition(b"\n")
        # A last row that stops before its date is whole was cut by a crash. It is run again.
        is_cut = bool(newline and tail) and b"Z" not in b",".join(
            tail.split(b",")[len(COLUMNS) - 1 :]
        )
        text = (whole + newline if is_cut else content).decode("utf-8-sig", "replace")
        self.runs = parse(path, text)
        self._columns = next(csv.reader(text.splitlines()), COLUMNS)
        if is_cut:
            self._file.truncate(len(whole) + 1)
        elif tail:
            self._file.write(b"\n")
        elif not text:
            self._append(COLUMNS)

    def _append(self, row: list[Any]) -> None:
        line = io.StringIO()
        csv.writer(line, lineterminator="\n").writerow(
            guarded(cell) if isinstance(cell, str) else cell for cell in row
        )
        content = line.getvalue().encode()
        while content:
            content = content[self._file.write(content) :]
        os.fsync(self._file.fileno())
