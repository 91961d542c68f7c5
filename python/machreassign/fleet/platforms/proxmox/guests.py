"""A guest, with what its configuration says if that was gathered."""

import re
from dataclasses import dataclass

from machreassign.fleet.platforms.inventory import Workload
from machreassign.fleet.platforms.proxmox.rows import Row, part, text

DISK_KEY = re.compile(r"rootfs|(ide|sata|scsi|virtio|efidisk|tpmstate|unused|mp)[0-9]+")
DEVICE_KEY = re.compile(
    r"(hostpci|usb|serial|parallel|virtiofs|dev)[0-9]+|ivshmem|amd-sev|intel-tdx"
)
NETWORK_KEY = re.compile(r"net[0-9]+")
PORTABLE_DEVICE = re.compile(r"(host=)?spice|socket")
"""A USB port for SPICE and a serial socket belong to no node."""
ON_STORAGE = re.compile(r"([\w.-]+):")
SIZE = re.compile(r"(?P<number>[0-9]{1,15}(\.[0-9]{1,9})?)(?P<unit>[KMGT]?)")
SIZE_UNITS = {"": 1, "K": 1 << 10, "M": 1 << 20, "G": 1 << 30, "T": 1 << 40}
UNNAMED = ""
"""The name of the option that has none, such as the volume in `local:vm-1-disk-0,size=8G`."""


@dataclass(frozen=True)
class Disk:
    storage: str
    """Empty for a path or a drive of the node."""
    size: int
    is_cd: bool
    is_shared: bool
    """Whether the configuration says that every node has this path."""


@dataclass(frozen=True)
class Guest:
    vmid: str
    workload: Workload
    row: Row
    config: Row
    migration_check: Row
    """Proxmox's own answer on where it could migrate to."""

    @property
    def is_container(self) -> bool:
        return text(self.row, "type") == "lxc"

    def objections_to(self, node: str) -> Row:
        """Why Proxmox would not migrate it there."""
        return part(self.migration_check, "not_allowed_nodes", node)

    def options(self, key: str) -> dict[str, str]:
        """The parts of one value of the configuration, by their names."""
        options = {}
        for option in text(self.config, key).split(","):
            name, equals_sign, value = option.partition("=")
            if equals_sign:
                options[name] = value
            else:
                options[UNNAMED] = option
        return options

    def disks(self) -> list[Disk]:
        drives = (_disk(self.options(key)) for key in self.config if DISK_KEY.fullmatch(key))
        return [disk for disk in drives if disk]

    def bridges(self) -> set[str]:
        cards = (self.options(key) for key in self.config if NETWORK_KEY.fullmatch(key))
        return {card["bridge"] for card in cards if "bridge" in card}

    def has_local_device(self) -> bool:
        devices = (text(self.config, key) for key in self.config if DEVICE_KEY.fullmatch(key))
        return (
            any(not PORTABLE_DEVICE.match(device) for device in devices)
            or any(not disk.storage and not disk.is_shared for disk in self.disks())
            or bool(self.migration_check.get("local_resources"))
        )


def _disk(options: dict[str, str]) -> Disk | None:
    """None for an empty drive."""
    volume = options.get(UNNAMED) or options.get("file") or options.get("volume")
    if not volume or volume == "none":
        return None
    storage = ON_STORAGE.match(volume)
    size = SIZE.fullmatch(options.get("size", ""))
    return Disk(
        storage=storage[1] if storage else "",
        size=int(float(size["number"]) * SIZE_UNITS[size["unit"]]) if size else 0,
        is_cd=options.get("media") == "cdrom" and "cloudinit" not in volume,
        is_shared=options.get("shared") == "1",
    )
