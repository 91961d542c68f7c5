"""The tables as pandas or Polars frames. Neither library is needed until a frame is made."""

import numbers
from collections.abc import Mapping, Sequence
from decimal import Decimal
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from machreassign.errors import InputError
from machreassign.formats.sheet import Sheet
from machreassign.formats.tables.reader import read
from machreassign.formats.tables.settings import SECTIONS, Section
from machreassign.formats.tables.source import Source
from machreassign.model.arguments import Ints
from machreassign.model.instance import Instance
from machreassign.model.labels import Labels

LIBRARIES = ("pandas", "polars")


def read_frames(frames: Mapping[str, Any], settings: Mapping[str, Any]) -> Instance:
    def sheet(name: str, required: Sequence[str]) -> Sheet:
        return Sheet.of_rows(name, _rows(name, frames[name]), required)

    section = Section("settings", lines=[], first_line=0, values=_as_toml(settings)).only(SECTIONS)
    source = Source.of(section, has=lambda name: frames.get(name) is not None, read=sheet)
    return read(source, frames=_library(frames["processes"]))


def solution_frame(labels: Labels, original: Ints, assignment: Ints) -> Any:
    """In the library that the instance came from, or else in one that is installed."""
    installed = (name for name in (labels.frames, *LIBRARIES) if name and find_spec(name))
    library = next(installed, None)
    if library is None:
        raise ImportError(
            'to_frame needs pandas or Polars: run pip install ".[frames]" in the project\'s folder'
        )
    columns = {
        "process": labels.known_as("process", range(len(assignment))),
        "machine": _machine_column(labels, assignment),
        "previous_machine": _machine_column(labels, original),
    }
    return import_module(library).DataFrame(columns)


def _machine_column(labels: Labels, assignment: Ints) -> list[int | str | None]:
    return [
        labels.known_as("machine", [machine])[0] if machine >= 0 else None
        for machine in assignment.tolist()
    ]


def _library(frame: Any) -> str | None:
    packages = (kind.__module__.partition(".")[0] for kind in type(frame).__mro__)
    return next((package for package in packages if package in LIBRARIES), None)


def _rows(name: str, frame: Any) -> list[Sequence[object]]:
    """The header, and then the rows."""
    if _library(frame) is None or not hasattr(frame, "to_dict") or not hasattr(frame, "columns"):
        raise InputError(
            f"{name}: expected a pandas or Polars DataFrame; found {type(frame).__name__}"
        )
    if _library(frame) == "polars":
        return [frame.columns, *frame.rows()]
    has_named_index = any(level and level not in frame.columns for level in frame.index.names)
    if has_named_index:
        frame = frame.reset_index()
    cells = frame.astype(object).where(frame.notna(), None)
    return [list(frame.columns), *cells.itertuples(index=False, name=None)]


def _as_toml(value: Any) -> Any:
    """Settings as TOML would give them, with exact decimals."""
    if isinstance(value, Mapping):
        return {str(key): _as_toml(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_toml(item) for item in value]
    if isinstance(value, numbers.Real) and not isinstance(value, int):
        return Decimal(str(value))
    return value
