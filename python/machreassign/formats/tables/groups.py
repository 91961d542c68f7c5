"""`rules.csv`, which holds the rules between processes."""

import csv
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from machreassign.errors import InputError
from machreassign.formats.sheet import (
    MissingHeaderError,
    Sheet,
    column_key,
    listed,
    suggestion,
    unlisted,
)
from machreassign.formats.tables import cells
from machreassign.formats.tables.names import RULE_COLUMNS
from machreassign.model.goals import GOALS
from machreassign.model.groups import COUNTING, KINDS, OWN_SCOPES, Group, Members, Scope

LONGEST_CELL = 1 << 28
"""A rule may list very many processes."""
NOBODY = ";"
"""An empty list, where an empty cell would be taken for a slip."""
OPTIONAL = {"enforced": "no", "among": "", "count_closed": "no", "goal": ""}
"""These columns are written only if some cell differs from the default."""


def rule_sheet(read: Callable[[Sequence[str]], Sheet]) -> Sheet | None:
    usual = csv.field_size_limit(LONGEST_CELL)
    try:
        return read(RULE_COLUMNS)
    except MissingHeaderError as error:
        warnings.warn(
            f"{error.path}: ignored, as it lacks one of the columns {', '.join(RULE_COLUMNS)}",
            stacklevel=2,
        )
        return None
    finally:
        csv.field_size_limit(usual)


def is_ours(path: Path) -> bool:
    """Whether a file of that name is absent, or holds our rules and so may be replaced."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return not path.exists() or rule_sheet(lambda it: Sheet.read(path, it)) is not None
    except InputError:
        return False


class GroupTable:
    def __init__(self, sheet: Sheet, machines: Sheet, fields: dict[str, Any]) -> None:
        """`fields` are the other arguments of the instance."""
        self._sheet, self._machines = sheet, machines
        self._members = Members(fields["service"], fields["process_names"], fields["service_names"])
        allowed = fields["allowed"]
        self._places = {
            name: pool.tolist()
            for name, pool in zip(allowed.pool_names, allowed.pools, strict=False)
        }
        self._places = {
            name: [at] for at, name in enumerate(fields["machine_names"])
        } | self._places
        self._sets: dict[str, tuple[int, ...] | None] = {"": None}
        self.scopes: dict[str, Scope] = {}
        """By the columns of the machines that were read."""

    def read(self) -> list[Group]:
        sheet = self._sheet
        kinds = self._words("kind", KINDS)
        for column, takers in (
            ("members", KINDS),
            ("limit", COUNTING),
            ("others", ("apart", "near")),
        ):
            for at, (kind, cell) in enumerate(zip(kinds, sheet.cells(column), strict=True)):
                if bool(cell) != (kind in takers) and not (cell == "0" and column == "limit"):
                    sheet.refuse(
                        at,
                        column,
                        f"a rule of the kind {kind} {'has no' if cell else 'needs'} {column}",
                    )
        columns = zip(
            sheet.unique_names("rule"),
            kinds,
            self._each("members", self._processes),
            self._each("others", self._processes),
            self._each("scope", self._scope),
            cells.whole_numbers(sheet, "limit"),
            [
                it or not cell
                for it, cell in zip(
                    cells.flags(sheet, "strict"), sheet.cells("strict"), strict=True
                )
            ],
            cells.flags(sheet, "enforced"),
            self._each("among", self._among),
            cells.flags(sheet, "count_closed"),
            [it or None for it in self._words("goal", ("", *GOALS))],
            strict=True,
        )
        return [Group(*row) for row in columns]

    def _words(self, column: str, known: Sequence[str]) -> list[str]:
        words = list(map(column_key, self._sheet.cells(column)))
        for at, word in enumerate(words):
            if word not in known:
                self._sheet.refuse(
                    at, column, f"expected one of {', '.join(filter(None, known))}; found {word!r}"
                )
        return words

    def _each(self, column: str, read: Callable[[str], Any]) -> list[Any]:
        found = []
        for at, cell in enumerate(self._sheet.cells(column)):
            try:
                found.append(read(cell))
            except ValueError as error:
                self._sheet.refuse(at, column, str(error))
        return found

    def _processes(self, cell: str) -> tuple[int, ...]:
        found = []
        for name in [] if cell == NOBODY else unlisted(cell):
            try:
                found += self._members.find(name)
            except KeyError:
                raise ValueError(
                    f"there is no process or service {name!r}{suggestion(name, self._members)}"
                ) from None
        return tuple(found)

    def _scope(self, cell: str) -> str | Scope:
        key, columns = column_key(cell) or "machine", self._machines.columns
        if key in OWN_SCOPES and (key == "machine" or key in columns):
            return key
        if key not in columns:
            raise ValueError(
                f"expected machine or a column of {self._machines.path}; found "
                f"{cell!r}{suggestion(key, columns)}"
            )
        if key not in self.scopes:
            self.scopes[key] = Scope(key, tuple(self._machines.cells(key)))
        return self.scopes[key]

    def _among(self, cell: str) -> tuple[int, ...] | None:
        if cell not in self._sets:
            for name in (it for it in unlisted(cell) if it not in self._places):
                raise ValueError(
                    f"there is no machine or pool {name!r}{suggestion(name, self._places)}"
                )
            self._sets[cell] = tuple(it for name in unlisted(cell) for it in self._places[name])
        return self._sets[cell]


def group_columns(
    groups: Sequence[Group],
    service: list[int],
    names: tuple[list[str], list[str]],
    scopes: dict[Scope, str],
    among: list[str],
) -> dict[str, Sequence[str]]:
    """`names` are of the processes and the services, and `scopes` has the column of each scope."""
    members, sizes = Members(service, *names), Counter(service)

    @cache
    def cell(processes: tuple[int, ...]) -> str:
        counts = Counter(map(service.__getitem__, processes))
        if counts.total() == sum(sizes[it] for it in counts):
            return listed(members.word("service", names[1][it]) for it in counts) or NOBODY
        words = (
            members.word("service", names[1][service[it]])
            if counts[service[it]] == sizes[service[it]]
            else members.word("process", names[0][it])
            for it in processes
        )
        return listed(dict.fromkeys(words)) or NOBODY

    def flags(name: str) -> list[str]:
        return ["yes" if it[name] else "no" for it in groups]

    columns: dict[str, Sequence[str]] = {
        "rule": [it.rule for it in groups],
        "members": [cell(it.members) for it in groups],
        "others": ["" if it.kind in COUNTING else cell(it.others) for it in groups],
        "scope": [scopes[it.scope] if isinstance(it.scope, Scope) else it.scope for it in groups],
        "kind": [it.kind for it in groups],
        "limit": [str(it.limit) if it.kind in COUNTING else "" for it in groups],
        "strict": flags("strict"),
        "enforced": flags("enforced"),
        "among": among,
        "count_closed": flags("count_closed"),
        "goal": [it.goal or "" for it in groups],
    }
    return {name: it for name, it in columns.items() if set(it) != {OPTIONAL.get(name)}}
