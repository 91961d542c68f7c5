"""The tables of one fleet, wherever they are kept."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from machreassign.errors import InputError
from machreassign.formats.encoding import read_text
from machreassign.formats.files import as_path
from machreassign.formats.long_sheet import Part, parts_of
from machreassign.formats.sheet import Sheet, cell_text
from machreassign.formats.tables import names
from machreassign.formats.tables.history import history_parts
from machreassign.formats.tables.rules_csv_reader import rule_sheet
from machreassign.formats.tables.settings import Section
from machreassign.formats.tables.traffic import traffic_sheet
from machreassign.model.arguments import PathLike

if TYPE_CHECKING:
    from machreassign.formats.workbook import Workbook


@dataclass(frozen=True)
class Source:
    settings: Section
    machines: Sheet
    processes: Sheet
    services: Sheet | None = None
    move_costs: Sheet | None = None
    rules: Sheet | None = None
    traffic: Sheet | None = None
    history: Iterable[Part] = ()
    """In parts, which can be gone through once."""
    usage: Sequence[PathLike] = ()
    """Files of samples, which take the place of the history."""

    @classmethod
    def of(
        cls,
        settings: Section,
        has: Callable[[str], bool],
        read: Callable[[str, Sequence[str]], Sheet],
        read_in_parts: Callable[[str, Sequence[str]], Iterable[Part]] | None = None,
    ) -> Source:
        """`has` and `read` take a table's name, and the latter its required columns."""
        read_long = read_in_parts or (lambda name, required: [Part(read(name, required))])
        return cls(
            settings,
            machines=read("machines", ["machine"]),
            processes=read("processes", ["process", "machine"]),
            services=read("services", ["service"]) if has("services") else None,
            move_costs=read("move_costs", ["from"]) if has("move_costs") else None,
            rules=rule_sheet(partial(read, "rules")) if has("rules") else None,
            traffic=traffic_sheet(partial(read, "traffic")) if has("traffic") else None,
            history=history_parts(partial(read_long, "history")) if has("history") else (),
        )

    @classmethod
    def of_folder(cls, path: PathLike) -> Source:
        folder = as_path(path)
        if not names.table_file(folder, names.MACHINES).exists():
            has_model = (folder / "model.txt").exists()
            found = "model.txt; give MODEL ORIGINAL" if has_model else "no such file"
            raise InputError(f"{folder}: expected a folder with {names.MACHINES}; found {found}")
        settings = Section.read(names.table_file(folder, names.SETTINGS))

        def file_of(name: str) -> Path:
            return names.table_file(folder, f"{name}.csv")

        def read(name: str, required: Sequence[str]) -> Sheet:
            return Sheet.read(file_of(name), required, settings.code_page())

        def read_in_parts(name: str, required: Sequence[str]) -> Iterable[Part]:
            text = read_text(file_of(name), settings.code_page())
            return parts_of(file_of(name), text, required)

        return cls.of(settings, lambda name: file_of(name).exists(), read, read_in_parts)

    @classmethod
    def of_workbook(cls, book: Workbook, *, other_sheets: str | None = None) -> Source:
        """`other_sheets` names what else the caller would have taken, for the error."""
        if "machines" not in book or "processes" not in book:
            message = f"{book.path}: expected the sheets machines and processes"
            raise InputError(f"{message}, or {other_sheets}" if other_sheets else message)
        rows = book.rows("settings") if "settings" in book else ()
        settings = Section.parse(f"{book.path}, sheet settings", "\n".join(map(_toml_line, rows)))

        def read(name: str, required: Sequence[str]) -> Sheet:
            return Sheet.of_rows(f"{book.path}, sheet {name}", book.rows(name), required)

        return cls.of(settings, has=book.__contains__, read=read)


def _toml_line(row: Sequence[object]) -> str:
    """A row is a line of TOML, or a dotted key and its value."""
    key, value, *_ = (*row, "", "")
    if value == "":
        return cell_text(key)
    text = cell_text(value)
    is_flag = text.lower() in ("true", "false")
    if isinstance(value, str) and text.isidentifier() and not is_flag:
        return f'{key} = "{text}"'
    return f"{key} = {text.lower() if text.isalpha() else text}"
