"""The instance and the rules, from the words of a command."""

from __future__ import annotations

import re
import time
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from machreassign.cli.flags import of_export
from machreassign.errors import InputError
from machreassign.formats import challenge
from machreassign.formats.tables.names import FILES, RULES
from machreassign.model.instance import Instance
from machreassign.model.rules import Rules

EXPORT = re.compile(r"\.(json|ya?ml|csv|xlsx)(\.(gz|bz2|xz))?$", re.IGNORECASE)
"""Two files are the challenge's, unless both are named like this."""


def read_instance(options: Namespace) -> Instance:
    instance = _read(options)
    return instance.with_goal(options.goal) if options.goal else instance


def _read(options: Namespace) -> Instance:
    paths, first, given = options.paths, Path(options.paths[0]), of_export(options)
    is_challenge = len(paths) == 2 and not first.is_dir() and not all(map(EXPORT.search, paths))
    if not is_challenge and not is_tables(first):
        return Instance.read_export(*paths, **given)
    if given:
        raise InputError(f"--{min(given)} is for exports. Give it to `import`, or edit the tables")
    if is_challenge:
        return Instance(**challenge.read_instance(paths[0], paths[1]))
    if len(paths) > 1:
        raise InputError(
            f"expected MODEL ORIGINAL, or one FOLDER of tables; found {' '.join(paths)}"
        )
    return Instance.read_tables(first)


def seconds_left(options: Namespace) -> float | None:
    """Of the time limit, which counts from the start of the process."""
    if options.time_limit is None:
        return None
    return float(max(options.started + options.time_limit - time.monotonic(), 0))


def is_tables(path: Path) -> bool:
    return any((path / name).exists() for name in (*FILES, "model.txt"))


def input_files(paths: list[str]) -> list[Path]:
    """The files that no output may replace."""
    first = Path(paths[0])
    if is_tables(first):
        return [first / name for name in (*FILES, RULES)]
    return [
        it
        for path in map(Path, paths)
        for it in (path.rglob("*.[jy]*") if path.is_dir() else [path])
    ] + list(first.glob("RVTools*"))


def read_rules(options: Namespace, instance: Instance) -> Rules:
    pinned = _things("--pin", options.pin, instance.process_names)
    drained, cordoned, down = (
        _things(f"--{flag}", getattr(options, flag), instance.machine_names)
        for flag in ("drain", "cordon", "down")
    )
    return Rules(
        options.max_moves,
        pinned,
        drained,
        cordoned,
        down,
        options.live,
        options.survive,
        _things("--only", options.only, instance.allowed.pool_names),
    )


def _things(flag: str, lists: list[str], names: tuple[str, ...] | None) -> Iterator[int | str]:
    for text in lists:
        # A name may hold a comma itself.
        for word in (
            [text] if names and text in names else filter(None, map(str.strip, text.split(",")))
        ):
            if names is not None:
                yield word
            elif word.isascii() and word.isdigit():
                yield int(word)
            else:
                raise InputError(
                    f"{flag}: expected indices, as the instance has no names; found {word!r}"
                )
