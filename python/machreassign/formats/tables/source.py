"""The tables of one fleet, wherever they are kept."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from machreassign.errors import InputError
from machreassign.formats.files import as_path
from machreassign.formats.sheet import Sheet, cell_text
from machreassign.formats.tables import names
from machreassign.formats.tables.groups import rule_sheet
from machreassign.formats.tables.settings import Section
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

    @classmethod
    def of(
        cls,
        settings: Section,
        has: Callable[[str], bool],
        read: Callable[[str, Sequence[str]], Sheet],
    ) -> Source:
        """`has` and `read` take a table's name, and the latter its required columns."""
        return cls(
            settings,
            read("machines", ["machine"]),
            read("processes", ["process", "machine"]),
            read("services", ["service"]) if has("services") else None,
            read("move_costs", ["from"]) if has("move_costs") else None,
            rule_sheet(partial(read, "rules")) if has("rules") else None,
        )

    @classmethod
    def of_folder(cls, path: PathLike) -> Source:
        folder = as_path(path)
        if not (folder / names.MACHINES).exists():
            found = (
                "model.txt; give MODEL ORIGINAL"
                if (folder / "model.txt").exists()
                else "no such file"
            )
            raise InputError(f"{folder}: expected a folder with {names.MACHINES}; found {found}")
        settings = Section.read(folder / names.SETTINGS)
        return cls.of(
            settings,
            lambda name: (folder / f"{name}.csv").exists(),
            lambda name, required: Sheet.read(
                folder / f"{name}.csv", required, settings.code_page()
            ),
        )

    @classmethod
    def of_workbook(cls, book: Workbook) -> Source:
        if "machines" not in book or "processes" not in book:
            raise InputError(
                f"{book.path}: expected the sheets machines and processes, or vInfo and vHost from "
                "RVTools"
            )
        lines = map(_setting, book.rows("settings") if "settings" in book else ())
        return cls.of(
            Section.parse(f"{book.path}, sheet settings", "\n".join(lines)),
            book.__contains__,
            lambda name, required: Sheet.of_rows(
                f"{book.path}, sheet {name}", book.rows(name), required
            ),
        )


def _setting(row: Sequence[object]) -> str:
    """A row is a line of TOML, or a dotted key and its value."""
    key, value = (*row, "", "")[:2]
    if value == "":
        return cell_text(key)
    text = cell_text(value)
    is_word = (
        isinstance(value, str) and text.isidentifier() and text.lower() not in ("true", "false")
    )
    return f'{key} = "{text}"' if is_word else f"{key} = {text.lower() if text.isalpha() else text}"
