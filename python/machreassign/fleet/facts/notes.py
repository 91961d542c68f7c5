"""What an import tells its user, and how `settings.toml` keeps that for later reports."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum


class NoteKind(Enum):
    """Each value stands in `settings.toml`, so none may change."""

    REMARK = ""
    UNCHECKED = "unchecked"
    """It names what the export does not show."""
    PRICES = "prices"
    """It says what the running cost stands for, where the user chose that."""


_KINDS = "|".join(kind.value for kind in NoteKind)
_COMMENT = re.compile(rf"# Note(?: \((?P<kind>{_KINDS})\))?: (?P<text>.*)")


@dataclass(frozen=True)
class Note:
    text: str
    kind: NoteKind = NoteKind.REMARK

    def as_comment(self) -> str:
        # A comment of TOML may hold no control character.
        text = "".join(letter if letter.isprintable() else " " for letter in self.text)
        if self.kind is NoteKind.REMARK:
            return f"# Note: {text}"
        return f"# Note ({self.kind.value}): {text}"


def notes_in(lines: Iterable[str]) -> tuple[Note, ...]:
    """The notes among the lines of `settings.toml`."""
    matches = (_COMMENT.fullmatch(line) for line in lines)
    return tuple(Note(match["text"], NoteKind(match["kind"] or "")) for match in matches if match)
