"""Reading `settings.toml`. Numbers stay exact, and an unknown key is an error."""

from __future__ import annotations

import codecs
import re
import tomllib
from collections.abc import Collection
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from machreassign.errors import InputError
from machreassign.formats.encoding import read_text
from machreassign.formats.sheet import column_key, suggestion
from machreassign.model.arguments import LARGEST, PathLike

MOVE_WEIGHTS = ("process_move", "service_move", "machine_move")
MOVE_PRICE = "move_price"
SECTIONS = (
    "goal",
    "live",
    "tolerate_overload",
    "survive",
    "risk",
    "quorum",
    "minimum",
    "platform",
    "currency",
    "resources",
    "weights",
    "machine_move_cost",
    "typical_move_cost",
    "balance",
    "encoding",
    "ignore",
    "invented_pools",
    "caveats",
)


class _Position(NamedTuple):
    line: int
    column: int


@dataclass(frozen=True)
class Section:
    """One table of the file, which can say where its keys stand."""

    path: PathLike
    lines: list[str]
    first_line: int
    values: dict[str, Any]

    @classmethod
    def read(cls, path: Path) -> Section:
        return cls.parse(path, read_text(path) if path.exists() else "")

    @classmethod
    def parse(cls, path: PathLike, text: str) -> Section:
        text = re.sub(r"\r\n?", "\n", text).replace("\xa0", " ")
        try:
            values = tomllib.loads(text, parse_float=Decimal)
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{path}: not valid TOML: {error}") from None
        return cls(path, lines=text.split("\n"), first_line=0, values=values).only(SECTIONS)

    def only(self, known: Collection[str]) -> Section:
        """The same section, once it is sure to have no other keys."""
        for key in self.values:
            if key not in known:
                self.refuse(
                    key,
                    f"unknown setting{suggestion(key, known)}; expected one of {', '.join(known)}",
                )
        return self

    def section(self, key: str) -> Section:
        return self._child(key, self.values.get(key, {}), self._find(key).line)

    def sections(self, key: str) -> list[Section]:
        tables = self.get(key, list, f"[[{key}]] tables") or []
        starts = [
            number
            for number, line in enumerate(self.lines)
            if line.replace(" ", "").startswith(f"[[{key}]]")
        ]
        # Tables that are written inline have no such headings, and start where their key stands.
        starts += [self._find(key).line] * len(tables)
        return [
            self._child(key, table, start) for table, start in zip(tables, starts, strict=False)
        ]

    def get(self, key: str, kind: type, expected: str) -> Any:
        value = self.values.get(key)
        if value is not None and not isinstance(value, kind):
            self.refuse(key, f"expected {expected}; found {value!r}")
        return value

    def flag(self, key: str, *, default: bool = False) -> bool:
        value = self.get(key, bool, "true or false")
        return default if value is None else bool(value)

    def number(self, key: str, most: int = LARGEST) -> Fraction | None:
        value = self.values.get(key)
        if value is None:
            return None
        is_number = type(value) in (int, Decimal) and Decimal(value).is_finite()
        if not is_number or not 0 <= value <= most:
            found = f"the text {value!r}" if isinstance(value, str) else value
            self.refuse(key, f"expected a number from 0 to {most}; found {found}")
        return Fraction(value)

    def whole(self, key: str, most: int = LARGEST) -> int:
        """Zero if it is not set."""
        value = self.values.get(key, 0)
        if type(value) is not int or not 0 <= value <= most:
            found = f"the text {value!r}" if isinstance(value, str) else str(value).lower()
            self.refuse(key, f"expected a whole number from 0 to {most}; found {found}")
        return value

    def words(self, key: str) -> list[str]:
        """A list of names, spelled as the keys of columns are."""
        return [column_key(name) for name in self.names(key)]

    def names(self, key: str) -> list[str]:
        words = self.get(key, list, "a list of names") or []
        if not all(isinstance(word, str) for word in words):
            self.refuse(key, f"expected a list of names; found {words!r}")
        return list(words)

    def code_page(self) -> str | None:
        name: str | None = self.get("encoding", str, 'a name such as "cp1251"')
        try:
            codecs.decode(b"", name or "utf-8").encode()
        except (LookupError, AttributeError, TypeError):
            self.refuse("encoding", f'expected a name such as "cp1251"; found {name!r}')
        return name

    def refuse(self, key: str, cause: str) -> NoReturn:
        raise InputError(f"{self.place(key)}: {cause}")

    def place(self, key: str) -> str:
        """Where the key stands, as an error begins."""
        line, column = self._find(key)
        where = f", row {line + 1}, column {column + 1}" if self.lines else ""
        return f"{self.path}{where}, {key}"

    def _child(self, key: str, values: object, first_line: int) -> Section:
        if not isinstance(values, dict):
            self.refuse(key, f"expected a table of settings; found {values!r}")
        respelt = {
            name.replace("within_neighbour", "within_neighbor"): value
            for name, value in values.items()
        }
        if len(respelt) < len(values):
            self.refuse("within_neighbourhood", "within_neighborhood is set too; keep one")
        return Section(self.path, self.lines, first_line, values=respelt)

    def _find(self, key: str) -> _Position:
        """Where the key first stands outside a comment, or else where this section starts."""
        pattern = re.compile(rf"(?<![\w-]){re.escape(key)}[\"']?\s*[=.\]]")
        for number, line in enumerate(self.lines[self.first_line :], self.first_line):
            match = pattern.search(line)
            if match and "#" not in line[: match.start()]:
                return _Position(number, match.start())
        return _Position(self.first_line, 0)
