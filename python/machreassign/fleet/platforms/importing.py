"""Telling what an export is, and importing it."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from machreassign import host
from machreassign.errors import ImportNote, InputError
from machreassign.fleet.facts import PLATFORMS, Platform
from machreassign.fleet.platforms import support_of
from machreassign.fleet.platforms.export_files import DOCUMENT_SUFFIX, Export
from machreassign.fleet.platforms.import_options import ImportOptions
from machreassign.fleet.platforms.imported_fleet import ImportedFleet
from machreassign.fleet.platforms.inventory import Inventory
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
"""Importing more than these leaves so much memory behind that it is worth giving it back."""


def read_instance(paths: Sequence[PathLike], format: str | None, **keywords: Any) -> Instance:
    """The notes of an export come as warnings. A workbook of our tables is read as such."""
    options = ImportOptions.checked(**keywords)
    found = _read(paths, format, options)
    files = [file for path in paths for file in files_at(as_path(path))]
    sources = dated([*files, *options.paths()])
    if isinstance(found, Source):
        return read(found, sources=sources)
    for note in found.notes():
        warnings.warn(note.text, ImportNote, stacklevel=3)
    instance = with_labels(found.instance, replace(labels_of(found.instance), sources=sources))
    del found
    if len(instance.assignment) > MANY_WORKLOADS:
        host.return_memory()
    return instance


def import_fleet(paths: Sequence[PathLike], format: str | None, **keywords: Any) -> ImportedFleet:
    found = _read(paths, format, ImportOptions.checked(**keywords))
    if isinstance(found, Source):
        raise InputError(f"{paths[0]}: it holds tables already, which every command reads")
    return found


@host.without_collection()
def _read(
    paths: Sequence[PathLike], format: str | None, options: ImportOptions
) -> ImportedFleet | Source:
    stated_platform = None if format is None else _platform_of_format(format)
    export = _open(paths)
    if stated_platform is None and (workbook := _workbook_of_tables(export)) is not None:
        if options != ImportOptions(usage=options.usage):
            raise InputError(f"{export.name}: it holds tables, which take no options of an export")
        source = Source.of_workbook(workbook, other_sheets="vInfo and vHost from RVTools")
        return replace(source, usage=options.usage)
    try:
        platform = stated_platform or _detect_platform(export)
        inventory = _read_inventory(export, platform, options)
        return ImportedFleet(inventory, export.name, options)
    except RecursionError:
        raise InputError(f"{export.name}: it is nested more deeply than any export") from None


def _platform_of_format(format: str) -> Platform:
    for platform in PLATFORMS.values():
        if platform.export_format == format:
            return platform
    formats = sorted(platform.export_format for platform in PLATFORMS.values())
    raise InputError(f"format: expected one of {', '.join(formats)}; found {format!r}")


def _open(paths: Sequence[PathLike]) -> Export:
    files: list[PathLike] = []
    for path in paths:
        files += [STDIN] if path == STDIN else files_at(as_path(path))
    name = ", ".join(map(str, paths))
    if not files:
        raise InputError(
            f"{name}: expected a folder with machines.csv, or an export; found neither"
        )
    return Export(name, files)


def files_at(path: Path) -> list[Path]:
    """A file itself, or the files of a folder that belong to an export."""
    if not path.is_dir():
        return [path]
    names = [file.relative_to(path).as_posix() for file in path.rglob("*") if file.is_file()]
    return [path / name for name in sorted(_belonging_to_an_export(names))]


def _belonging_to_an_export(names: list[str]) -> set[str]:
    """Of the paths within a folder. Most dumps hold much else."""
    known = {
        name for platform in PLATFORMS.values() for name in support_of(platform).choose_files(names)
    }
    documents = {name for name in known if re.search(DOCUMENT_SUFFIX, name)}
    if sheets := known - documents:
        return sheets
    is_dump_with_folders = any("/" in name for name in documents)
    if is_dump_with_folders:
        return documents
    at_top = {name for name in names if "/" not in name and re.search(DOCUMENT_SUFFIX, name)}
    return documents | at_top


def _workbook_of_tables(export: Export) -> Workbook | None:
    """Any workbook that is not of RVTools is taken to hold our tables."""
    path, content = export.first_file
    if not content.startswith(WORKBOOKS):
        return None
    workbook = Workbook(path, content)
    return None if "vinfo" in workbook else workbook


def _detect_platform(export: Export) -> Platform:
    for platform in PLATFORMS.values():
        if support_of(platform).detect(export):
            return platform
    *titles, last = sorted(support_of(platform).export_title for platform in PLATFORMS.values())
    found = "something else" if export.first_file.content.strip() else "an empty file"
    raise InputError(
        f"{export.name}: expected MODEL ORIGINAL, tables, or an export of {', '.join(titles)} "
        f"or {last}; found {found}"
    )


def _read_inventory(export: Export, platform: Platform, options: ImportOptions) -> Inventory:
    support = support_of(platform)
    check_reasons(platform, options)
    inventory = Inventory(platform, support.reasons, options.unhold, also_held=options.hold)
    support.read(export, inventory)
    return inventory


def check_reasons(platform: Platform, options: ImportOptions) -> None:
    """Refuses the names in `hold` and `unhold` that this platform does not have."""
    support = support_of(platform)
    if unknown := sorted(options.unhold - support.reasons.keys()):
        raise InputError(
            f"unhold: expected some of {', '.join(support.reasons)}; "
            f"found {unknown[0]!r}{suggestion(unknown[0], support.reasons)}"
        )
    if options.hold and not support.optional_reasons:
        raise InputError(
            f"hold: expected an export of Kubernetes; found one of {support.export_title}. "
            "To keep a virtual machine where it is, pin it"
        )
    if unknown := sorted(options.hold.difference(support.optional_reasons)):
        raise InputError(
            f"hold: expected {' or '.join(support.optional_reasons)}; found {unknown[0]!r}"
        )
    if both := sorted(options.hold & options.unhold):
        raise InputError(f"hold and unhold: expected {both[0]} in one of them; found it in both")
