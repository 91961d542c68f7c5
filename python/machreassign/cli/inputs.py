"""The instance and the rules, from the words of a command."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Iterator
from pathlib import Path

from machreassign.errors import InputError
from machreassign.formats import challenge
from machreassign.formats.tables.names import FILES
from machreassign.model.arguments import Ints
from machreassign.model.instance import Instance
from machreassign.model.rules import Rules


def read_instance(
    options: Namespace, on_original: Callable[[Ints], object] | None = None
) -> Instance:
    instance = _read(options.paths, on_original)
    return instance.with_goal(options.goal) if options.goal else instance


def _read(paths: list[str], on_original: Callable[[Ints], object] | None) -> Instance:
    if len(paths) == 2 and not Path(paths[0]).is_dir():
        return Instance(**challenge.read_instance(paths[0], paths[1], on_original))
    if len(paths) == 1 and not Path(paths[0]).is_file():
        return Instance.read_tables(paths[0])
    raise InputError(f"expected MODEL ORIGINAL, or one FOLDER of tables; found {' '.join(paths)}")


def input_files(paths: list[str]) -> list[Path]:
    """The files that no output may replace."""
    if len(paths) == 1:
        return [Path(paths[0], name) for name in FILES]
    return [Path(path) for path in paths]


def read_rules(options: Namespace, instance: Instance) -> Rules:
    pinned = _things("--pin", options.pin, instance.process_names)
    drained, cordoned, down = (
        _things(f"--{flag}", getattr(options, flag), instance.machine_names)
        for flag in ("drain", "cordon", "down")
    )
    return Rules(options.max_moves, pinned, drained, cordoned, down, options.live)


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
