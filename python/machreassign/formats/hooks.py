"""What the model's own methods call to read and write. See `model/upper_layers.py`."""

from collections.abc import Sequence
from dataclasses import replace

from machreassign.formats.challenge import read_instance as read_challenge
from machreassign.formats.challenge import write_instance as write_challenge
from machreassign.formats.encoding import read_bytes
from machreassign.formats.files import Output, as_path, dated
from machreassign.formats.frames import read_frames, solution_frame
from machreassign.formats.notebook import instance_html, result_html
from machreassign.formats.plot import plot_result
from machreassign.formats.solution import write_solution
from machreassign.formats.tables import names
from machreassign.formats.tables.reader import read
from machreassign.formats.tables.source import Source
from machreassign.formats.tables.writer import write as write_tables
from machreassign.model.arguments import PathLike
from machreassign.model.instance import Instance
from machreassign.model.protection_reader import survive_fields
from machreassign.model.rules import Limits, Rules

__all__ = [
    "instance_html",
    "plot_result",
    "read_challenge",
    "read_frames",
    "read_tables",
    "result_html",
    "solution_frame",
    "survive_fields",
    "write_challenge",
    "write_mps",
    "write_solution",
    "write_tables",
]


def read_tables(path: PathLike, usage: Sequence[PathLike] = ()) -> Instance:
    """`path` is a folder or a workbook."""
    if not as_path(path).is_file():
        source = replace(Source.of_folder(path), usage=usage)
        tables = *names.FILES, names.RULES, names.TRAFFIC, names.HISTORY
        files = (names.table_file(as_path(path), name) for name in tables)
        return read(source, sources=dated([*(file for file in files if file.exists()), *usage]))
    # A run on a folder has no time to spare for importing the readers of other formats.
    from machreassign.formats.workbook import Workbook

    source = replace(Source.of_workbook(Workbook(path, read_bytes(path))), usage=usage)
    return read(source, sources=dated([path, *usage]))


def write_mps(instance: Instance, path: PathLike, rules: Rules | None) -> None:
    # Reading tables has no time to spare for importing the writer of the program.
    from machreassign.formats.mps import mps_text

    Output(path, holds="MPS").write(mps_text(Limits.of(instance, rules)))
