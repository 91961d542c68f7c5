"""Results go to standard output; progress and warnings go to standard error."""

import contextlib
import dataclasses
import json
import sys
from collections.abc import Mapping
from typing import Any


def note(message: str) -> None:
    # A closed standard error is no reason to lose a run.
    with contextlib.suppress(OSError):
        print(message, file=sys.stderr, flush=True)


def print_json(fields: Mapping[str, Any]) -> None:
    print(json.dumps(fields, default=dataclasses.asdict))
