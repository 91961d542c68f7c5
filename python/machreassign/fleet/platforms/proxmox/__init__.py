"""Proxmox VE, from `/cluster/resources` and what else is given, or from what `gather.pl` wrote."""

from pathlib import Path

from machreassign.fleet.platforms.interface import Platform
from machreassign.fleet.platforms.proxmox import cluster, rows, script

PLATFORM = Platform(
    "proxmox", cluster.REASONS, lambda _: [], rows.detect, cluster.read, {".sh": script.write}
)


def gather_script() -> str:
    return Path(__file__).with_name("gather.pl").read_text()
