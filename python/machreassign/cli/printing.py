"""Results go to standard output; progress and warnings go to standard error."""

import contextlib
import dataclasses
import json
import sys
from collections.abc import Mapping, Sequence
from typing import Any


def note(message: str) -> None:
    # A closed standard error is no reason to lose a run.
    with contextlib.suppress(OSError):
        print(message, file=sys.stderr, flush=True)


def print_json(fields: Mapping[str, Any]) -> None:
    print(json.dumps(fields, default=dataclasses.asdict))


def print_table(header: list[str], rows: Sequence[list[str]], left_aligned: int = 1) -> None:
    """Print a table that is Markdown too, whatever the width of the terminal."""
    widths = [max(3, *map(len, column)) for column in zip(header, *rows, strict=True)]
    rule = [
        "-" * (width - 1) + ("-" if at < left_aligned else ":") for at, width in enumerate(widths)
    ]
    for row in (header, rule, *rows):
        cells = (
            cell.ljust(width) if at < left_aligned else cell.rjust(width)
            for at, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        print(f"| {' | '.join(cells)} |")
