"""Telling what an export is, and importing it."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from machreassign import host
from machreassign.errors import InputError
from machreassign.fleet.facts import PLATFORMS, Platform
from machreassign.fleet.platforms import support_of
from machreassign.fleet.platforms.export_files import DOCUMENT, Export
from machreassign.fleet.platforms.import_options import ImportOptions
from machreassign.fleet.platforms.imported_fleet import ImportedFleet
from machreassign.fleet.platforms.inventory import Inventory
from machreassign.fleet.platforms.running_costs import CORES
from machreassign.formats.encoding import WORKBOOKS
from machreassign.formats.files import STDIN, as_path, dated
from machreassign.formats.sheet import suggestion
from machreassign.formats.tables.reader import read
from machreassign.formats.tables.source import Source
from machreassign.formats.workbook import Workbook
from machreassign.model.arguments import PathLike
from machreassign.model.derived import labels_of, with_labels
from machreassign.model.instance import Instance

MANY_WORKLOADS = 20_000
"""Importing more than these leaves much memory behind."""


def read_instance(paths: Sequence[PathLike], format: str | None, **options: Any) -> Instance:
    """A workbook of tables is read as such."""
    found = _read(paths, format, given := ImportOptions.of(**options))
    files = [it for path in paths for it in files_of(as_path(path))]
    prices = [] if given.prices is None or given.prices == CORES else [given.prices]
    sources = dated([*files, *given.usage, *prices])
    if isinstance(found, Source):
        return read(found, sources=sources)
    for note in found.notes():
        warnings.warn(note.text, stacklevel=3)
    instance = found.instance
    instance = with_labels(instance, replace(labels_of(instance), sources=sources))
    del found
    if len(instance.assignment) > MANY_WORKLOADS:
        host.return_memory()
    return instance


def import_fleet(paths: Sequence[PathLike], format: str | None, **options: Any) -> ImportedFleet:
    found = _read(paths, format, ImportOptions.of(**options))
    if isinstance(found, Source):
        raise InputError(f"{paths[0]}: it holds tables already, which every command reads")
    return found


def files_of(path: Path) -> list[Path]:
    """The files of a folder that belong to an export. Most dumps hold much else."""
    if not path.is_dir():
        return [path]
    found = [it.relative_to(path).as_posix() for it in path.rglob("*") if it.is_file()]
    chosen = {
        it for platform in PLATFORMS.values() for it in support_of(platform).choose_files(found)
    }
    documents = {it for it in chosen if re.search(DOCUMENT, it)}
    if not any("/" in it for it in documents):
        documents |= {it for it in found if "/" not in it and re.search(DOCUMENT, it)}
    return [path / it for it in sorted(chosen - documents or documents)]


@host.without_collection()
def _read(
    paths: Sequence[PathLike], format: str | None, options: ImportOptions
) -> ImportedFleet | Source:
    formats = sorted(platform.export_format for platform in PLATFORMS.values())
    if format not in (None, *(platform.export_format for platform in PLATFORMS.values())):
        raise InputError(f"format: expected one of {', '.join(formats)}; found {format!r}")
    files = [it for path in paths for it in ([STDIN] if path == STDIN else files_of(as_path(path)))]
    where = ", ".join(map(str, paths))
    if not files:
        raise InputError(
            f"{where}: expected a folder with machines.csv, or an export; found neither"
        )
    export = Export(where, files)
    if (
        not format
        and export.first[1].startswith(WORKBOOKS)
        and "vinfo" not in (book := Workbook(*export.first))
    ):
        if options != ImportOptions():
            raise InputError(f"{where}: it holds tables, which take no options of an export")
        return Source.of_workbook(book, other_sheets="vInfo and vHost from RVTools")
    try:
        platform = _platform_of(export, format)
        for name in sorted(options.unhold - support_of(platform).reasons.keys()):
            raise InputError(
                f"unhold: expected some of {', '.join(support_of(platform).reasons)}; "
                f"found {name!r}{suggestion(name, support_of(platform).reasons)}"
            )
        inventory = Inventory(platform, support_of(platform).reasons, options.unhold)
        support_of(platform).read(export, inventory)
        return ImportedFleet(inventory, where, options)
    except RecursionError:
        raise InputError(f"{where}: it is nested more deeply than any export") from None


def _platform_of(export: Export, format: str | None) -> Platform:
    for platform in PLATFORMS.values():
        if platform.export_format == format if format else support_of(platform).detect(export):
            return platform
    raise InputError(
        f"{export.where}: expected MODEL ORIGINAL, tables, or an export of Kubernetes, Proxmox VE "
        f"or RVTools; found {'something else' if export.first[1].strip() else 'an empty file'}"
    )
