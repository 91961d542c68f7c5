"""Why a VM is held or kept from some hosts. The user can switch each reason off by its name."""

from machreassign.fleet.platforms.field_table import UNKNOWN_FIELD
from machreassign.fleet.platforms.inventory import UNLISTED

REASONS = {
    "no-host": "without a host",
    "no-cluster": "on a host outside any cluster",
    "disconnected": "not connected",
    "fault-tolerance": "under fault tolerance",
    "passthrough": "set up to hot-plug a passthrough device",
    "sr-iov": "with a network card of SR-IOV",
    "failing-over": "being restarted by HA",
    "no-size": "of unknown size",
    "unclear-rules": "under DRS rules that cannot be told apart",
    "unknown-rule": "under a DRS rule whose hosts the export does not list",
    "cd-drive": "with a CD drive of the host or a client connected",
    "usb": "with a USB device connected",
    "shared-bus": "with a shared SCSI bus",
    "vmotion": "from or to a host without vMotion",
    "cpu": "whose CPU some hosts cannot offer",
    "version": "whose virtual hardware is too new for some hosts",
    "site": "at one site or fault domain of several",
    "datastore": "on a datastore that some hosts lack",
    "network": "on a port group that some hosts lack",
    **UNLISTED,
    **UNKNOWN_FIELD,
}
