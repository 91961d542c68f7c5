"""VMware, from the sheets of RVTools."""

from machreassign.fleet.platforms.interface import Platform
from machreassign.fleet.platforms.vmware import rvtools, script, sheets

PLATFORM = Platform(
    "vmware",
    rvtools.REASONS,
    sheets.choose,
    sheets.detect,
    rvtools.read,
    {".sh": script.for_govc, ".ps1": script.for_powercli},
)
