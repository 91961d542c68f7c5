"""A guest, with what its configuration says if that was gathered."""

import re
from dataclasses import dataclass

from machreassign.fleet.platforms.inventory import Workload
from machreassign.fleet.platforms.proxmox.rows import Row, text

DISK_KEY = re.compile(r"rootfs|(ide|sata|scsi|virtio|efidisk|tpmstate|unused|mp)[0-9]+")
DEVICE_KEY = re.compile(
    r"(hostpci|usb|serial|parallel|virtiofs|dev)[0-9]+|ivshmem|amd-sev|intel-tdx"
)
SIZE = re.compile(r"([0-9]{1,15}(?:\.[0-9]{1,9})?)([KMGT]?)")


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
    workload: Workload
    row: Row
    config: Row
    check: Row
    """Proxmox's own answer on where it could migrate to."""

    @property
    def is_container(self) -> bool:
        return text(self.row, "type") == "lxc"

    def options(self, key: str) -> dict[str, str]:
        """A value such as `local:vm-1-disk-0,size=8G`. Its unnamed part has the empty name."""
        parts = (it.partition("=") for it in text(self.config, key).split(","))
        return {name if sign else "": value if sign else name for name, sign, value in parts}

    def disks(self) -> list[Disk]:
        found = []
        for options in map(self.options, filter(DISK_KEY.fullmatch, self.config)):
            volume = options.get("") or options.get("file") or options.get("volume") or "none"
            size = SIZE.fullmatch(options.get("size", ""))
            if volume != "none":
                found.append(
                    Disk(
                        volume.partition(":")[0] if re.match(r"[\w.-]+:", volume) else "",
                        int(float(size[1]) * 1024 ** " KMGT".index(size[2] or " ")) if size else 0,
                        options.get("media") == "cdrom" and "cloudinit" not in volume,
                        options.get("shared") == "1",
                    )
                )
        return found

    def bridges(self) -> set[str]:
        cards = (self.options(it) for it in self.config if re.fullmatch("net[0-9]+", it))
        return {it["bridge"] for it in cards if "bridge" in it}

    def has_device(self) -> bool:
        """A USB port for SPICE and a serial socket belong to no node."""
        keys = filter(DEVICE_KEY.fullmatch, self.config)
        return (
            any(not re.match("(host=)?spice|socket", text(self.config, it)) for it in keys)
            or any(not it.storage and not it.is_shared for it in self.disks())
            or bool(self.check.get("local_resources"))
        )
