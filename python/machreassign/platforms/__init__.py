"""The platforms whose exports are read, and for which scripts are written.

Each is a folder here that defines `PLATFORM`. None is loaded until it is needed.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from machreassign.platforms.interface import Platform

FORMATS = {"vmware": "rvtools", "proxmox": "proxmox", "kubernetes": "kubernetes"}
"""The registry: each folder, with the name of its export's format. They are tried in this order."""


def load(name: str) -> Platform:
    platform: Platform = import_module(f"{__name__}.{name}").PLATFORM
    return platform
