"""Results go to standard output; progress and warnings go to standard error."""

import contextlib
import io
import os
import sys
from collections.abc import Iterable, Mapping
from typing import Any

from machreassign.errors import ImportNote
from machreassign.model.lines import one_line, paragraph

WARNED: list[str] = []
"""The warnings so far. A report repeats those of loading."""
HELD_NOTES: list[str] = []
"""The notes of an import that wait for the answer."""


def prepare_streams() -> None:
    """Make printing safe, whatever the streams' encoding, and even if they are closed."""
    for descriptor in range(3):
        try:
            os.fstat(descriptor)
        except OSError:
            # It takes the lowest free number, which the next file that we open would get.
            os.open(os.devnull, os.O_RDONLY)
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(os.open(os.devnull, os.O_WRONLY), "w"))
        if isinstance(stream := getattr(sys, name), io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def note(message: str) -> None:
    # A closed standard error is no reason to lose a run.
    with contextlib.suppress(OSError):
        print(message, file=sys.stderr, flush=True)


def warn(message: object, *_: object, **__: object) -> None:
    WARNED.append(str(message))
    note(one_line(f"warning: {message}"))


def warn_or_hold(message: object, *_: object, **__: object) -> None:
    if isinstance(message, ImportNote):
        WARNED.append(str(message))
        hold_notes([str(message)])
    else:
        warn(message)


def hold_notes(texts: Iterable[str]) -> None:
    HELD_NOTES[:] = dict.fromkeys([*HELD_NOTES, *texts])


def print_answer(answer: str) -> None:
    """A note that the answer has already is not printed again."""
    print(answer)
    HELD_NOTES[:] = [text for text in HELD_NOTES if one_line(text) not in answer]


def print_held_notes(*, is_brief: bool) -> None:
    """The first sentence of a note says what it is about, and the rest has details and advice."""
    texts = HELD_NOTES.copy()
    HELD_NOTES.clear()
    with contextlib.suppress(OSError):
        sys.stdout.flush()
    if not is_brief:
        for text in texts:
            note(one_line(f"warning: {text}"))
    elif texts:
        openings = [f"- {text.partition('. ')[0].removesuffix('.')}." for text in texts]
        note("\n" + paragraph(["Notes on the export, which `import` has in full:", *openings]))


def public(result: object, *without: str) -> dict[str, Any]:
    """The attributes that `--json` shows."""
    shown = vars(result).items()
    return {
        name: value for name, value in shown if not name.startswith("_") and name not in without
    }


def print_json(fields: Mapping[str, Any]) -> None:
    # A head start would wait for these.
    import dataclasses
    import json

    print(json.dumps(fields, default=dataclasses.asdict))
