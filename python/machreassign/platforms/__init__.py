"""The platforms whose exports are read, and for which scripts are written.

Each is a folder here that defines `PLATFORM`. None is loaded until it is needed.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from machreassign.model.words import Words

if TYPE_CHECKING:
    from machreassign.platforms.interface import Platform

FORMATS = {"vmware": "rvtools", "proxmox": "proxmox", "kubernetes": "kubernetes"}
"""The registry: each folder, with the name of its export's format. They are tried in this order."""
WORDS = {
    "vmware": Words("host", "VM", "cluster", "estate", "VMware", is_virtual=True),
    "proxmox": Words("node", "guest", "pool", "cluster", "Proxmox VE", is_virtual=True),
    "kubernetes": Words("node", "pod", "node pool", "cluster", "Kubernetes"),
}


def load(name: str) -> Platform:
    platform: Platform = import_module(f"{__name__}.{name}").PLATFORM
    return platform
