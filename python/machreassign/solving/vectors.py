"""Which vector instructions the search uses."""

import os

from machreassign import _core
from machreassign.errors import InputError

VARIABLE = "MACHREASSIGN_VECTOR"


def vector_path() -> str:
    """The widest, unless the environment names another."""
    paths = _core.vector_paths()
    path = os.environ.get(VARIABLE) or paths[0]
    if path == "avx512":
        # That path gained nothing and is gone. Every path gives the same assignments.
        return paths[0]
    if path not in paths:
        raise InputError(f"{VARIABLE}: this processor has {', '.join(paths)}; found {path!r}")
    return path
