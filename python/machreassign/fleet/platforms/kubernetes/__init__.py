"""Kubernetes, from the objects that `kubectl get` or a dump holds."""

from machreassign.fleet.platforms.kubernetes import dumps, roll_script, script, to_inventory
from machreassign.fleet.platforms.kubernetes.reasons import OPTIONAL_REASONS, REASONS
from machreassign.fleet.platforms.support import PlatformSupport

SUPPORT = PlatformSupport(
    export_title="Kubernetes",
    reasons=REASONS,
    optional_reasons=OPTIONAL_REASONS,
    choose_files=dumps.choose_files,
    detect=dumps.detect,
    read=to_inventory.read,
    scripts={".sh": script.write},
    roll_scripts=roll_script.for_roll,
)
