"""The platforms whose exports are read, and for which scripts are written.

Each entry of `facts.PLATFORMS` has a folder of its name here, which defines `SUPPORT`.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from machreassign.fleet.facts import Platform
    from machreassign.fleet.platforms.support import PlatformSupport


def support_of(platform: Platform) -> PlatformSupport:
    """No platform's folder is loaded until it is needed."""
    support: PlatformSupport = import_module(f"{__name__}.{platform.name}").SUPPORT
    return support
