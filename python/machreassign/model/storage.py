"""The one way from the model to `formats`, which is above it.

`Instance.read`, `Result.write` and their like are public, so the model has to reach the files. It
calls the functions of `formats/storage.py`, which is imported on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["formats"]

if TYPE_CHECKING:
    from machreassign.formats import storage as formats
else:

    class _OnFirstUse:
        def __getattr__(self, name):
            return getattr(import_module("machreassign.formats.storage"), name)

    formats = _OnFirstUse()
