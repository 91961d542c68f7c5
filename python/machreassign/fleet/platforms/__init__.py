"""The platforms whose exports are read, and for which scripts are written.

Each is a folder here that defines `PLATFORM`. None is loaded until it is needed.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from machreassign.fleet.facts import PLATFORMS

if TYPE_CHECKING:
    from machreassign.fleet.platforms.interface import Platform

FORMATS = {name: platform.export_format for name, platform in PLATFORMS.items()}
"""Each folder, with the name of its export's format."""


def load(name: str) -> Platform:
    platform: Platform = import_module(f"{__name__}.{name}").PLATFORM
    return platform
