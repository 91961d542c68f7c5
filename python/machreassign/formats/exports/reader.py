"""Telling what an export is, and importing it."""

import copy
import re
import warnings
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from machreassign import _core
from machreassign.errors import InputError
from machreassign.formats.encoding import WORKBOOKS, read_bytes
from machreassign.formats.exports import proxmox
from machreassign.formats.exports.documents import documents
from machreassign.formats.exports.draft import Draft
from machreassign.formats.exports.fleet import Fleet
from machreassign.formats.exports.kubernetes import cluster
from machreassign.formats.exports.vmware import rvtools
from machreassign.formats.exports.vmware.sheets import is_sheet
from machreassign.formats.files import STDIN, as_path
from machreassign.formats.tables.reader import read
from machreassign.formats.tables.source import Source
from machreassign.formats.workbook import ALWAYS_UNPACKED, MOST_RATIO, Workbook
from machreassign.model.arguments import PathLike
from machreassign.model.instance import Instance
from machreassign.model.native import native_of, to_native

FORMATS = ("kubernetes", "proxmox", "rvtools")
MOST_BYTES = 1 << 32
MOST_UNPACKED = 1 << 30
TRIAL_EVALUATIONS = 3_000_000
"""For finding out whether the rules that a fleet breaks can be met."""
DOCUMENT = r"\.(json|ya?ml)(\.(gz|bz2|xz))?$"
IN_DUMP = re.compile(
    r"(^|/)((nodes|pods|pvs|pvcs|namespaces)|(pods|pvcs|pod-disruption-budgets)/[^/]*(?<!-errors))"
    + DOCUMENT
)


def read_instance(paths: Sequence[PathLike], format: str | None) -> Instance:
    """A workbook of tables is read as such."""
    found = _read(paths, format)
    if isinstance(found, Source):
        return read(found)
    for note in found.notes():
        warnings.warn(note, stacklevel=4)
    return _instance(found)


def read_draft(paths: Sequence[PathLike], format: str | None) -> Draft:
    found = _read(paths, format)
    if isinstance(found, Source):
        raise InputError(f"{paths[0]}: it holds tables already, which every command reads")
    return found


def files_of(path: Path) -> list[Path]:
    """The files of a folder that belong to an export."""
    if not path.is_dir():
        return [path]
    found = [it for it in path.rglob("*") if it.is_file()]
    chosen = [
        it
        for it in found
        if IN_DUMP.search(it.relative_to(path).as_posix())
        and "custom-resources" not in it.parts[len(path.parts) :]
    ]
    chosen += [
        it
        for it in found
        if it.parent == path
        and re.search(DOCUMENT, it.name)
        and not any(other.parent != path for other in chosen)
    ]
    return sorted(
        {*chosen} or {it for it in found if re.search(r"v(info|host)\.csv$", it.name.lower())}
    )


def _read(paths: Sequence[PathLike], format: str | None) -> Draft | Source:
    if format not in (None, *FORMATS):
        raise InputError(f"format: expected one of {', '.join(FORMATS)}; found {format!r}")
    files = [it for path in paths for it in ([STDIN] if path == STDIN else files_of(as_path(path)))]
    where = ", ".join(map(str, paths))
    if not files:
        raise InputError(
            f"{where}: expected a folder with machines.csv, or an export; found neither"
        )
    contents = ((path, _content(path)) for path in files)
    first = next(contents)
    is_workbook = first[1].startswith(WORKBOOKS)
    if is_workbook and not format and "vinfo" not in (book := Workbook(*first)):
        return Source.of_workbook(book)
    if format == "rvtools" or (not format and (is_workbook or is_sheet(first[1]))):
        return _draft(rvtools.read(chain([first], contents)))
    parsed = _documents(chain([first], contents))
    head = next(parsed, (where, None))
    if not isinstance(head[1], dict | list) and not hasattr(head[1], "items"):
        raise InputError(
            f"{where}: expected MODEL ORIGINAL, tables, or an export of Kubernetes, Proxmox VE or "
            "RVTools; "
            f"found {'something else' if first[1].strip() else 'an empty file'}"
        )
    is_proxmox = format == "proxmox" if format else proxmox.is_document(head[1])
    return _draft((proxmox if is_proxmox else cluster).read(where, chain([head], parsed)))


def _content(path: PathLike) -> bytearray:
    size = Path(path).stat().st_size if Path(path).is_file() else None
    most = (
        MOST_BYTES
        if size is None
        else max(size, min(max(ALWAYS_UNPACKED, MOST_RATIO * size), MOST_UNPACKED))
    )
    return read_bytes(path, most)


def _documents(contents: Iterator[tuple[PathLike, bytearray]]) -> Iterator[tuple[PathLike, Any]]:
    return ((path, document) for path, content in contents for document in documents(path, content))


def _draft(fleet: Fleet) -> Draft:
    """Kubernetes lets a running pod break its rules. Elsewhere they are restored if they can be."""
    if fleet.is_virtual and _is_solvable(strict := Draft.of(copy.deepcopy(fleet), insist=True)):
        return strict
    return Draft.of(fleet, insist=False)


def _instance(draft: Draft) -> Instance:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*amounts are rounded")
        return read(draft.source())


def _is_solvable(draft: Draft) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"):
            instance = read(draft.source())
    except InputError:
        return False
    start = to_native(instance, instance.assignment)
    if _core.State(native_of(instance), start).is_feasible([]):
        return True
    rules = None, instance.pinned | instance.daemon, True
    search = _core.Search(
        native_of(instance), start, rules, (None, TRIAL_EVALUATIONS), (1, 1, "baseline", 0)
    )
    while not search.wait(0.02) and search.best_cost() is None:
        pass
    search.finish()
    return search.best_cost() is not None
