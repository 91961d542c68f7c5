"""VMware, from the sheets of RVTools."""

from machreassign.fleet.platforms.support import PlatformSupport
from machreassign.fleet.platforms.vmware import script, sheets, to_inventory
from machreassign.fleet.platforms.vmware.reasons import REASONS

SUPPORT = PlatformSupport(
    export_title="RVTools",
    reasons=REASONS,
    choose_files=sheets.choose_files,
    detect=sheets.detect,
    read=to_inventory.read,
    scripts={".sh": script.for_govc, ".ps1": script.for_powercli},
    roll_scripts=script.for_roll,
)
