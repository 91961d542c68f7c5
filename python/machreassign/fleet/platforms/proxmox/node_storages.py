"""The storages of each node, and which of a guest's disks exist only on its own."""

from collections import defaultdict

from machreassign.fleet.platforms.proxmox.guests import Disk, GuestRecord, storage_of
from machreassign.fleet.platforms.proxmox.rows import Row, Rows, number, text

LEAST_WRITTEN = 0.02
"""A guest is not on a storage that holds less than this share of its disk."""
REPLICATING_KINDS = ("zfspool", "")
"""Only ZFS replicates. An export that does not name a storage's kind leaves that open."""

Storages = dict[str, Row]
"""Those that one node has, by name."""


class NodeStorages:
    def __init__(self, rows: Rows) -> None:
        self._listed: dict[str, Storages] = defaultdict(dict)
        self._available: dict[str, Storages] = defaultdict(dict)
        for row in rows.of_type("storage"):
            self._listed[text(row, "node")][text(row, "storage")] = row
            if row.get("status", "available") == "available":
                self._available[text(row, "node")][text(row, "storage")] = row
        self._jobs: dict[str, list[Row]] = defaultdict(list)
        for job in rows.having("guest", "target"):
            self._jobs[text(job, "guest")].append(job)

    def available_on(self, node: str) -> Storages:
        return self._available[node]

    def row_of(self, guest: GuestRecord, volume: str) -> Row:
        """The storage that has the volume, as the guest's node sees it."""
        return self._listed[guest.node].get(storage_of(volume), {})

    def kind_of(self, guest: GuestRecord, disk: Disk) -> str:
        return text(self.row_of(guest, disk.volume), "plugintype")

    def is_local(self, guest: GuestRecord, volume: str) -> bool:
        row = self.row_of(guest, volume)
        return bool(row) and not number(row, "shared")

    def replication_jobs(self, guest: GuestRecord) -> list[Row]:
        return self._jobs.get(guest.vmid, [])

    def replica_nodes(self, guest: GuestRecord) -> set[str]:
        """A job that is being removed deletes its replica, and Proxmox refuses its target."""
        jobs = [job for job in self.replication_jobs(guest) if not job.get("remove_job")]
        return {text(job, end) for job in jobs for end in ("source", "target")} - {"", guest.node}

    def can_replicate(self, guest: GuestRecord, disk: Disk) -> bool:
        return disk.may_be_replicated and self.kind_of(guest, disk) in REPLICATING_KINDS

    def is_replicated(self, guest: GuestRecord, disk: Disk) -> bool:
        """Without the guest's configuration, a job is taken to cover all its disks."""
        is_covered = not guest.config or self.can_replicate(guest, disk)
        return is_covered and bool(self.replica_nodes(guest))

    def has_local_snippet(self, guest: GuestRecord) -> bool:
        return any(not number(self.row_of(guest, file), "shared") for file in guest.snippets())

    def disks_to_move(self, guest: GuestRecord) -> list[Disk]:
        """Without its configuration, a guest counts as being on every storage that it may be on."""
        if guest.config:
            return guest.disks
        return self._possible_disks(guest, self._available[guest.node])

    def disks_only_on_its_node(self, guest: GuestRecord) -> list[Disk] | None:
        """Those that hold the guest's data. None if the export leaves that open."""
        if guest.config:
            disks = [disk for disk in guest.disks if not disk.is_cd and not disk.is_shared]
        else:
            disks = self._possible_disks(guest, self._listed[guest.node])
            is_local = {self.is_local(guest, disk.volume) for disk in disks}
            if len(is_local) != 1 or guest.row.get("maxdisk") == 0:
                return None
        return [
            disk
            for disk in disks
            if not disk.storage
            or (self.is_local(guest, disk.volume) and not self.is_replicated(guest, disk))
        ]

    def _possible_disks(self, guest: GuestRecord, storages: Storages) -> list[Disk]:
        size = int(number(guest.row, "maxdisk"))
        content = "rootdir" if guest.is_container else "images"
        suitable = [
            name for name, row in storages.items() if content in (text(row, "content") or content)
        ]
        likely = [name for name in suitable if _may_hold(storages[name], size)]
        return [Disk(f"{name}:", size) for name in likely or suitable]


def _may_hold(storage: Row, disk_size: int) -> bool:
    if number(storage, "shared") or "disk" not in storage:
        return True
    return number(storage, "disk") > LEAST_WRITTEN * disk_size
