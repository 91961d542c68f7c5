"""Reading `rules.csv`, which has a row for each rule between processes."""

import csv
import warnings
from collections.abc import Callable, Collection, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from machreassign.errors import InputError
from machreassign.formats.sheet import MissingHeaderError, Sheet, column_key, suggestion, unlisted
from machreassign.formats.tables import cells
from machreassign.formats.tables.names import EMPTY_LIST, INVENTED, RULE_COLUMNS
from machreassign.model.goals import GOALS
from machreassign.model.groups import COUNTING, KEYS, KINDS, OWN_SCOPES, Group, Members, Scope

T = TypeVar("T")

LONGEST_CELL = 1 << 28
"""A rule may list very many processes."""


def rule_sheet(read: Callable[[Sequence[str]], Sheet]) -> Sheet | None:
    """`read` takes the required columns. A table that lacks one is ignored, with a warning."""
    usual_limit = csv.field_size_limit(LONGEST_CELL)
    try:
        return read(RULE_COLUMNS)
    except MissingHeaderError as error:
        warnings.warn(
            f"{error.path}: ignored, as it lacks one of the columns {', '.join(RULE_COLUMNS)}",
            stacklevel=2,
        )
        return None
    finally:
        csv.field_size_limit(usual_limit)


def is_replaceable(path: Path) -> bool:
    """Whether a file of that name is absent, or holds our rules."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return not path.exists() or rule_sheet(partial(Sheet.read, path)) is not None
    except InputError:
        return False


def invented_rules(sheet: Sheet | None) -> list[str]:
    """The names of those that an import made up."""
    if sheet is None:
        return []
    marks = zip(sheet.cells("rule"), sheet.cells(INVENTED), strict=True)
    return [name for name, mark in marks if mark.lower() in cells.YES]


class RulesCsvReader:
    def __init__(self, sheet: Sheet, machines: Sheet, fields: dict[str, Any]) -> None:
        """`fields` are the other arguments of the instance."""
        self._sheet = sheet
        self._machines = machines
        self._members = Members(fields["service"], fields["process_names"], fields["service_names"])
        self._machines_named = {name: [index] for index, name in enumerate(fields["machine_names"])}
        allowed = fields["allowed"]
        for name, pool in zip(allowed.pool_names, allowed.pools, strict=False):
            self._machines_named[name] = pool.tolist()
        self._among_of_cell: dict[str, tuple[int, ...] | None] = {"": None}
        self.scopes: dict[str, Scope] = {}
        """By the columns of the machines that were read."""

    def read(self) -> list[Group]:
        sheet = self._sheet
        kinds = self._words("kind", KINDS)
        self._expect_filled("members", kinds, needed_by=KINDS)
        self._expect_filled("limit", kinds, needed_by=COUNTING, optional_for=["apart"])
        self._expect_filled("others", kinds, needed_by=("apart", "near"))
        columns: dict[str, list[Any]] = {
            "rule": sheet.unique_names("rule"),
            "kind": kinds,
            "members": self._parsed("members", self._processes),
            "others": self._parsed("others", self._processes),
            "scope": self._parsed("scope", self._scope),
            "limit": cells.whole_numbers(sheet, "limit"),
            "strict": cells.flags(sheet, "strict", default=True),
            "enforced": cells.flags(sheet, "enforced"),
            "among": self._parsed("among", self._among),
            "count_closed": cells.flags(sheet, "count_closed"),
            "goal": [goal or None for goal in self._words("goal", ("", *GOALS))],
        }
        return [Group(*row) for row in zip(*(columns[key] for key in KEYS), strict=True)]

    def _words(self, column: str, known: Sequence[str]) -> list[str]:
        words = [column_key(cell) for cell in self._sheet.cells(column)]
        for row, word in enumerate(words):
            if word not in known:
                expected = ", ".join(filter(None, known))
                self._sheet.refuse(row, column, f"expected one of {expected}; found {word!r}")
        return words

    def _expect_filled(
        self,
        column: str,
        kinds: list[str],
        needed_by: Collection[str],
        optional_for: Collection[str] = (),
    ) -> None:
        """Rules of the other kinds leave the column empty, though their limit may be 0."""
        for row, (kind, cell) in enumerate(zip(kinds, self._sheet.cells(column), strict=True)):
            is_unset = not cell or (column == "limit" and cell == "0")
            if kind in needed_by and not cell:
                self._sheet.refuse(row, column, f"a rule of the kind {kind} needs {column}")
            if kind not in needed_by and kind not in optional_for and not is_unset:
                self._sheet.refuse(row, column, f"a rule of the kind {kind} has no {column}")

    def _parsed(self, column: str, parse: Callable[[str], T]) -> list[T]:
        """`parse` raises `ValueError` for a cell that it cannot read."""
        values = []
        for row, cell in enumerate(self._sheet.cells(column)):
            try:
                values.append(parse(cell))
            except ValueError as error:
                self._sheet.refuse(row, column, str(error))
        return values

    def _processes(self, cell: str) -> tuple[int, ...]:
        if cell == EMPTY_LIST:
            return ()
        processes = []
        for name in unlisted(cell):
            try:
                processes += self._members.find(name)
            except KeyError:
                hint = suggestion(name, self._members)
                raise ValueError(f"there is no process or service {name!r}{hint}") from None
        return tuple(processes)

    def _scope(self, cell: str) -> str | Scope:
        key = column_key(cell) or "machine"
        if key == "machine":
            return key
        columns = self._machines.columns
        if key not in columns:
            raise ValueError(
                f"expected machine or a column of {self._machines.path}; found "
                f"{cell!r}{suggestion(key, columns)}"
            )
        if key in OWN_SCOPES:
            return key
        if key not in self.scopes:
            self.scopes[key] = Scope(key, tuple(self._machines.cells(key)))
        return self.scopes[key]

    def _among(self, cell: str) -> tuple[int, ...] | None:
        """Rules with the same cell share one tuple, which the instance then checks only once."""
        if cell not in self._among_of_cell:
            machines = []
            for name in unlisted(cell):
                if name not in self._machines_named:
                    hint = suggestion(name, self._machines_named)
                    raise ValueError(f"there is no machine or pool {name!r}{hint}")
                machines += self._machines_named[name]
            self._among_of_cell[cell] = tuple(machines)
        return self._among_of_cell[cell]
