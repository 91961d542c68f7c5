"""A plan as a script. Each platform has a template, which is filled with the plan's steps."""

import hashlib
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from machreassign.model.arguments import Ints
from machreassign.model.instance import Instance
from machreassign.model.rules import Rules
from machreassign.model.waves import Move
from machreassign.solver import Plan

FOLDER = Path(__file__).parent
UNSAFE = re.compile(rb"[^A-Za-z0-9 _./:@=+,()%{}\"-]")
Fields = dict[str, Any]


@dataclass(frozen=True)
class Job:
    instance: Instance
    assignment: Ints
    plan: Plan
    rules: Rules

    @cached_property
    def steps(self) -> list[tuple[int, Move]]:
        """Each move with its wave. Starting what is unplaced is left to the platform."""
        waves = enumerate(self.plan.waves, 1)
        return [(number, it) for number, wave in waves for it in wave.moves if it.kind != "start"]


def shell_script(template: Path, tables: dict[str, list[Fields]]) -> str:
    """Each row becomes a call of the function that its table is named after."""
    text = (FOLDER / "frame.sh").read_text().replace("# PLATFORM\n", template.read_text())
    text = text.replace("# MIGRATIONS\n", (FOLDER / "migrations.sh").read_text())
    lines = (
        " ".join([name, *map(_word, row.values())]) for name, rows in tables.items() for row in rows
    )
    return filled(text, "\n".join(lines))


def filled(text: str, data: str) -> str:
    # The mark names the record of progress, so that one plan never carries on from another's.
    mark = hashlib.sha256(data.encode()).hexdigest()[:12]
    return text.replace("@MARK@", mark).replace("# DATA", data)


def _word(value: object) -> str:
    """For Bash. Unlike `shlex.quote`, it leaves no control character in the file."""
    plain = (" ".join(map(str, value)) if isinstance(value, list) else str(value)).encode()
    escaped = UNSAFE.sub(lambda it: b"\\x%02x" % it[0][0], plain)
    return f"{'$' * (escaped != plain)}'{escaped.decode()}'"
