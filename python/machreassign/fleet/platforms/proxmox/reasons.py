"""Why a guest is held or kept from some nodes. The user can switch each reason off by its name."""

from machreassign.fleet.platforms.field_table import UNKNOWN_FIELD
from machreassign.fleet.platforms.inventory import UNLISTED

REASONS = {
    "locked": "locked",
    "paused": "paused",
    "stalled": "stalled, but still holding memory",
    "ha-busy": "in the middle of an HA action",
    "silent-node": "on a node that does not answer",
    "ignore-tag": "tagged plb_ignore",
    "unknown-nodes": "bound to nodes that the export does not list",
    "unknown-group": "in an HA group that the export does not list",
    "unknown-rule": "under an HA rule of an unknown kind",
    "device": "with a device or a path of their node",
    "raw-options": "with options for QEMU or LXC that we cannot judge",
    "tuned": "with huge pages, or tied to certain cores or NUMA nodes",
    "display": "with a display that cannot move live",
    "snippet": "with a hook script or a cloud-init file on local storage",
    "local-cd": "with a CD image on local storage",
    "snapshot": "with snapshots of local disks",
    "linked-clone": "cloned from a template on local storage",
    "storage-kind": "on local storage of a kind that Proxmox cannot copy",
    "storage": "on storage that some nodes lack",
    "disk-space": "whose local disks need room on the target",
    "replication": "replicated to certain nodes",
    "bridge": "on a bridge that some nodes lack",
    "cpu": "whose CPU some nodes cannot offer",
    "version": "on a newer version than some nodes",
    **UNKNOWN_FIELD,
    **UNLISTED,
}
