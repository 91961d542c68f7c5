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

    section = Section("settings", [], 0, _exact(settings)).only(SECTIONS)
    source = Source.of(section, lambda name: frames.get(name) is not None, sheet)
    return read(source, frames=_library(frames["processes"]))


def solution_frame(labels: Labels, original: Ints, assignment: Ints) -> Any:
    library = next((it for it in (labels.frames, *LIBRARIES) if it and find_spec(it)), None)
    if library is None:
        raise ImportError(
            'to_frame needs pandas or Polars: run pip install ".[frames]" in the project\'s folder'
        )
    machines = {
        name: [None if it < 0 else labels.known_as("machine", [it])[0] for it in column.tolist()]
        for name, column in (("machine", assignment), ("previous_machine", original))
    }
    return import_module(library).DataFrame(
        {"process": labels.known_as("process", range(len(assignment))), **machines}
    )


def _library(frame: Any) -> str | None:
    modules = (kind.__module__.partition(".")[0] for kind in type(frame).__mro__)
    return next((it for it in modules if it in LIBRARIES), None)


def _rows(name: str, frame: Any) -> list[Sequence[object]]:
    if _library(frame) is None or not hasattr(frame, "to_dict") or not hasattr(frame, "columns"):
        raise InputError(
            f"{name}: expected a pandas or Polars DataFrame; found {type(frame).__name__}"
        )
    if _library(frame) == "polars":
        return [frame.columns, *frame.rows()]
    if any(it and it not in frame.columns for it in frame.index.names):
        frame = frame.reset_index()
    cells = frame.astype(object).where(frame.notna(), None)
    return [list(frame.columns), *cells.itertuples(index=False, name=None)]


def _exact(value: Any) -> Any:
    """Settings as TOML would give them."""
    if isinstance(value, Mapping):
        return {str(key): _exact(it) for key, it in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_exact, value))
    return (
        Decimal(str(value))
        if isinstance(value, numbers.Real) and not isinstance(value, int)
        else value
    )
