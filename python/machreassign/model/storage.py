"""The one way from the model to the folders above it.

`Instance.read`, `Result.write` and their like are public, so the model has to reach the files.
These modules are imported on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["exports", "formats", "platforms"]

if TYPE_CHECKING:
    from machreassign import platforms
    from machreassign.formats import storage as formats
    from machreassign.platforms import reader as exports
else:

    class _OnFirstUse:
        def __init__(self, module):
            self._module = f"machreassign.{module}"

        def __getattr__(self, name):
            return getattr(import_module(self._module), name)

    formats, platforms, exports = map(
        _OnFirstUse, ("formats.storage", "platforms", "platforms.reader")
    )
