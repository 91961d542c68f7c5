"""Finding instances in the data folder."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from platformdirs import user_cache_path

from machreassign.bench.reference import members, references
from machreassign.errors import InputError

SUFFIXES = ("", ".gz", ".bz2", ".xz")


@dataclass(frozen=True)
class Files:
    name: str
    model: Path
    assignment: Path


def data_folder(given: str | None) -> Path:
    return Path(given or os.environ.get("MACHREASSIGN_DATA") or user_cache_path("machreassign"))


def find(folder: Path, selection: Sequence[str]) -> list[Files]:
    """The files of sets and single instances, in order and without repeats."""
    names = [name for item in selection for name in members(item) or [item]]
    return [
        Files(name, _find_file(folder, "model", name), _find_file(folder, "assignment", name))
        for name in dict.fromkeys(names)
    ]


def _find_file(folder: Path, kind: str, name: str) -> Path:
    for stem in (f"{kind}_{name}.txt", f"{name}/{kind}.txt"):
        for suffix in SUFFIXES:
            if (path := folder / f"{stem}{suffix}").is_file():
                return path
    reference = references().get(name)
    if reference and reference.checksums[kind]:
        hint = f"run `machreassign fetch {reference.set}`, or give the folder with --data"
    else:
        hint = f"expected that file or {name}/{kind}.txt; give their folder with --data"
    raise InputError(f"{folder / f'{kind}_{name}.txt'}: not found; {hint}")
