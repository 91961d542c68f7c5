"""Filling the template of a script with tables of data."""

import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).parent
NEEDS_ESCAPE = re.compile(rb"[^A-Za-z0-9 _./:@=+,()%{}\"-]")

Tables = Mapping[str, Sequence[Any]]
"""Each row is a dataclass."""


def shell_script(template: Path, tables: Tables, *, frame: str = "frame.sh") -> str:
    """Each row becomes a call of the function that its table is named after.

    The fields of the row are the arguments, in their order.
    """
    parts = {
        "BASICS": FOLDER / "basics.sh",
        "PLATFORM": template,
        "LISTING": template.with_name("listing.sh"),
        "SURVEY": FOLDER / "survey.sh",
        "MIGRATIONS": FOLDER / "migrations.sh",
        "WATCHING": FOLDER / "roll_watching.sh",
    }
    text = (FOLDER / frame).read_text()
    for name, path in parts.items():
        if f"# {name}\n" in text:
            text = text.replace(f"# {name}\n", path.read_text())
    calls = [_call(function, row) for function, rows in tables.items() for row in rows]
    return _filled(text, "\n".join(calls))


def powershell_script(template: Path, tables: Tables) -> str:
    """The tables become the members of a JSON object, with a line for each row."""
    members = []
    for name, rows in tables.items():
        lines = ",\n".join(json.dumps(vars(row)) for row in rows)
        members.append(f'"{name}": [\n{lines}\n]')
    return _filled(template.read_text(), ",\n".join(members))


def _filled(text: str, data: str) -> str:
    # The mark names the record of progress, so that one plan never carries on from another's.
    mark = hashlib.sha256(data.encode()).hexdigest()[:12]
    return text.replace("@MARK@", mark).replace("# DATA", data)


def _call(function: str, row: Any) -> str:
    return " ".join([function, *map(bash_word, vars(row).values())])


def bash_word(value: object) -> str:
    """One word of Bash. Unlike `shlex.quote`, it leaves no control character in the file."""
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, int):
        return f"'{value}'"
    text = " ".join(map(str, value)) if isinstance(value, list) else str(value)
    escaped = NEEDS_ESCAPE.sub(lambda match: b"\\x%02x" % ord(match[0]), text.encode()).decode()
    if escaped == text:
        return f"'{text}'"
    return f"$'{escaped}'"
