"""VMware, from the sheets of RVTools."""

from machreassign.platforms.interface import Platform
from machreassign.platforms.vmware import rvtools, script, sheets

PLATFORM = Platform(
    "vmware",
    rvtools.REASONS,
    sheets.choose,
    sheets.detect,
    rvtools.read,
    {".sh": script.for_govc, ".ps1": script.for_powercli},
)
