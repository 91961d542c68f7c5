"""A guest, with what its configuration says if that was gathered."""

import re
from dataclasses import dataclass
from functools import cached_property

from machreassign.fleet.platforms.inventory import Workload
from machreassign.fleet.platforms.proxmox.rows import Row, listed, number, part, text

DISK_KEY = re.compile(r"rootfs|(ide|sata|scsi|virtio|efidisk|tpmstate|unused|mp)[0-9]+")
NETWORK_KEY = re.compile(r"net[0-9]+")
ON_STORAGE = re.compile(r"([\w.-]+):")
LINKED_CLONE = re.compile(r"[:/]base(vol)?-[0-9]+-[^/]*/")
"""The name of such a volume begins with that of its template's."""
CLOUD_INIT = re.compile(r"vm-[0-9]+-cloudinit")
SIZE = re.compile(r"(?P<number>[0-9]{1,15}(\.[0-9]{1,9})?)(?P<unit>[KMGT]?)")
SIZE_UNITS = {"": 1, "K": 1 << 10, "M": 1 << 20, "G": 1 << 30, "T": 1 << 40}
YES = ("1", "on", "yes", "true")
UNNAMED = ""
"""The name of the option that has none, such as the volume in `local:vm-1-disk-0,size=8G`."""


@dataclass(frozen=True)
class Disk:
    volume: str
    size: int | None
    """None if the export does not show it."""
    is_attached: bool = True
    """False if it is unused, or only part of a snapshot. A move copies it all the same."""
    is_cd: bool = False
    is_shared: bool = False
    """Whether the configuration says that every node has it."""
    may_be_replicated: bool = True
    has_snapshots: bool = False

    @property
    def storage(self) -> str:
        return storage_of(self.volume)

    @property
    def is_cloud_init(self) -> bool:
        """Proxmox makes such a drive anew wherever the guest starts."""
        return bool(CLOUD_INIT.search(self.volume))

    @property
    def is_image(self) -> bool:
        """Whether it is the image of a CD, which no move copies."""
        return self.is_cd and not self.is_cloud_init

    @property
    def is_linked_clone(self) -> bool:
        return bool(LINKED_CLONE.search(self.volume))


@dataclass(frozen=True)
class GuestRecord:
    """What the export has on a guest, whether it runs or not."""

    vmid: str
    row: Row
    gathered: Row

    @property
    def name(self) -> str:
        return f"{text(self.row, 'name') or 'guest'} ({self.vmid})"

    @property
    def node(self) -> str:
        return text(self.row, "node")

    @property
    def is_container(self) -> bool:
        return text(self.row, "type") == "lxc"

    @property
    def moves_live(self) -> bool:
        return not self.is_container and text(self.row, "status") != "stopped"

    @cached_property
    def config(self) -> Row:
        """The gathering script leaves out the values that we do not read, and keeps their keys."""
        return part(self.gathered, "config")

    @property
    def migration_check(self) -> Row:
        """Proxmox's own answer on where it could migrate to."""
        return part(self.gathered, "migrate")

    def nodes_refused_for(self, cause: str) -> set[str]:
        """Those to which Proxmox would not migrate it, by the key that its check has for why."""
        refused = part(self.migration_check, "not_allowed_nodes")
        return {node for node in refused if part(refused, node).get(cause)}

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

    def options_of_each(self, keys: re.Pattern[str]) -> list[dict[str, str]]:
        return [self.options(key) for key in self.config if keys.fullmatch(key)]

    def bridges(self) -> set[str]:
        return {card["bridge"] for card in self.options_of_each(NETWORK_KEY) if "bridge" in card}

    def snippets(self) -> list[str]:
        """The volumes of its hook script and its cloud-init files, which each start reads."""
        volumes = [text(self.config, "hookscript"), *self.options("cicustom").values()]
        return [volume for volume in volumes if volume]

    @cached_property
    def disks(self) -> list[Disk]:
        """Those of its configuration, and those that only a snapshot or a pending change has."""
        checked = {text(row, "volid"): row for row in listed(self.migration_check, "local_disks")}
        disks = []
        for key in filter(DISK_KEY.fullmatch, self.config):
            options = self.options(key)
            volume = options.get(UNNAMED) or options.get("file") or options.get("volume")
            if volume and volume != "none":
                disks.append(self._configured_disk(key, volume, checked.pop(volume, {})))
        return disks + [self._detached_disk(row) for volume, row in checked.items() if volume]

    def _configured_disk(self, key: str, volume: str, checked: Row) -> Disk:
        options = self.options(key)
        is_unused = key.startswith("unused")
        stated = SIZE.fullmatch(options.get("size", ""))
        size = int(float(stated["number"]) * SIZE_UNITS[stated["unit"]]) if stated else 0
        return Disk(
            volume,
            size=(size or self._size_in_storage(volume)) if is_unused else size,
            is_attached=not is_unused,
            is_cd=options.get("media") == "cdrom",
            is_shared=options.get("shared") in YES,
            may_be_replicated=options.get("replicate", "1") in YES,
            has_snapshots=self._has_snapshots(checked),
        )

    def _detached_disk(self, checked: Row) -> Disk:
        volume = text(checked, "volid")
        is_memory = bool(checked.get("is_vmstate"))
        size = int(number(self.row, "maxmem") if is_memory else number(checked, "size"))
        return Disk(
            volume,
            size=size or self._size_in_storage(volume),
            is_attached=False,
            is_cd=bool(checked.get("cdrom")),
            may_be_replicated=bool(checked.get("replicate", True)),
            has_snapshots=not is_memory and self._has_snapshots(checked),
        )

    def _size_in_storage(self, volume: str) -> int | None:
        return int(number(part(self.gathered, "sizes"), volume)) or None

    def _has_snapshots(self, checked: Row) -> bool:
        """Only Proxmox's own check tells a guest's disks apart in this."""
        if checked.keys() & {"is_attached", "referenced_in_snapshot"}:
            return bool(checked.get("referenced_in_snapshot"))
        return "parent" in self.config or bool(self.gathered.get("snapshots"))


@dataclass(frozen=True)
class Guest(GuestRecord):
    workload: Workload
    """Its own, or for a stopped guest that of the partner with which HA moves it."""


def storage_of(volume: str) -> str:
    """Empty for a path or a drive of the node."""
    storage = ON_STORAGE.match(volume)
    return storage[1] if storage else ""
