"""The instance and the rules, from the words of a command."""

from __future__ import annotations

import re
import time
from argparse import Namespace
from pathlib import Path

from machreassign.cli.flags import comma_list, of_export
from machreassign.errors import InputError
from machreassign.formats.solution import read_solution
from machreassign.formats.tables.names import FILES, HISTORY, RULES, TRAFFIC, table_file
from machreassign.model.instance import Instance
from machreassign.model.rules import Rules
from machreassign.model.selection import machines_matching

EXPORT = re.compile(r"\.(json|ya?ml|csv|xlsx)(\.(gz|bz2|xz))?$", re.IGNORECASE)
"""Two files are the challenge's, unless both are named like this."""


def read_instance(options: Namespace) -> Instance:
    instance = _read(options)
    return instance.with_goal(options.goal) if options.goal else instance


def read_instance_after(options: Namespace) -> Instance:
    """As the solution of `--after` leaves it, if that was given."""
    instance = read_instance(options)
    if not options.after:
        return instance
    return instance.changed(assignment=read_solution(instance, options.after))


def _read(options: Namespace) -> Instance:
    paths = options.paths
    export_flags = of_export(options)
    is_challenge = _is_challenge(paths)
    if not is_challenge and not is_tables(Path(paths[0])):
        return Instance.read_export(*paths, **export_flags)
    if not is_challenge:
        export_flags.pop("usage", None)
    if export_flags:
        flag = min(export_flags).replace("curves", "curve")
        raise InputError(f"--{flag} is for exports. Give it to `import`, or edit the tables")
    if is_challenge:
        return Instance.read(*paths)
    if len(paths) > 1:
        raise InputError(
            f"expected MODEL ORIGINAL, or one FOLDER of tables; found {' '.join(paths)}"
        )
    return Instance.read_tables(paths[0], usage=options.usage)


def _is_challenge(paths: list[str]) -> bool:
    return len(paths) == 2 and not Path(paths[0]).is_dir() and not all(map(EXPORT.search, paths))


def seconds_left(options: Namespace) -> float | None:
    """Of the time limit, which counts from the start of the process."""
    if options.time_limit is None:
        return None
    return float(max(options.started + options.time_limit - time.monotonic(), 0))


def is_tables(path: Path) -> bool:
    return any(table_file(path, name).exists() for name in (*FILES, "model.txt"))


def input_files(options: Namespace) -> list[Path]:
    """The files that no output may replace."""
    files = [Path(path) for path in (*options.usage, options.prices, options.traffic) if path]
    files += [file for path in options.usage for file in Path(path).glob("*")]
    for path in map(Path, options.paths):
        files += _files_in(path) if path.is_dir() else [path]
    return files


def _files_in(folder: Path) -> list[Path]:
    if is_tables(folder):
        return [table_file(folder, name) for name in (*FILES, RULES, TRAFFIC, HISTORY)]
    # A run on tables or on the challenge's files has no time to spare for importing this.
    from machreassign.fleet.platforms.importing import files_at

    return [*files_at(folder), *folder.glob("RVTools*"), *folder.rglob("*.[jy]*")]


def read_rules(options: Namespace, instance: Instance) -> Rules:
    return Rules(
        max_moves=options.max_moves,
        pinned=_process_words("--pin", options.pin, instance.process_names),
        drained=machine_words("--drain", options.drain, instance),
        cordoned=machine_words("--cordon", options.cordon, instance),
        down=machine_words("--down", options.down, instance),
        live=options.live,
        survive=options.survive,
        only=machine_words("--only", options.only, instance),
        risk=options.risk,
        retire=options.retire,
    )


def machine_words(flag: str, values: list[str], instance: Instance) -> list[int | str]:
    """What each value of a flag chooses machines by. Without names, a plain word is an index."""
    words = []
    for value in values:
        # A name or a label may hold a comma itself.
        words += [value] if machines_matching(instance, value) else comma_list(value)
    if instance.machine_names is not None:
        return list(words)
    return [word if "=" in word else _index(flag, word) for word in words]


def _process_words(flag: str, values: list[str], names: tuple[str, ...] | None) -> list[int | str]:
    """The names in each value of a flag, or the indices if the instance has no names."""
    words = []
    for value in values:
        # A name may hold a comma itself.
        words += [value] if names and value in names else comma_list(value)
    if names is not None:
        return list(words)
    return [_index(flag, word) for word in words]


def _index(flag: str, word: str) -> int:
    if not (word.isascii() and word.isdigit()):
        raise InputError(f"{flag}: expected indices, as the instance has no names; found {word!r}")
    return int(word)
