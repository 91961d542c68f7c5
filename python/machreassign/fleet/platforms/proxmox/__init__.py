"""Proxmox VE, from `/cluster/resources` and what else is given, or from what `gather.pl` wrote."""

from pathlib import Path

from machreassign.fleet.platforms.proxmox import rows, script, to_inventory
from machreassign.fleet.platforms.proxmox.reasons import REASONS
from machreassign.fleet.platforms.support import PlatformSupport

SUPPORT = PlatformSupport(
    export_title="Proxmox VE",
    reasons=REASONS,
    detect=rows.detect,
    read=to_inventory.read,
    scripts={".sh": script.write},
    roll_scripts=script.for_roll,
)


def gather_script() -> str:
    return Path(__file__).with_name("gather.pl").read_text()
