"""The one way from the model to the layers above it.

`Instance.read`, `Instance.read_export`, `Result.write` and their like are public, so the model has
to reach the files and the fleet tools. Each of these modules is imported on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["fleet", "formats"]

if TYPE_CHECKING:
    from machreassign.fleet import hooks as fleet
    from machreassign.formats import hooks as formats
else:

    class _OnFirstUse:
        def __init__(self, module):
            self._module = module

        def __getattr__(self, name):
            return getattr(import_module(self._module), name)

    formats = _OnFirstUse("machreassign.formats.hooks")
    fleet = _OnFirstUse("machreassign.fleet.hooks")
