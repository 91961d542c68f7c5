"""What each key of a guest's configuration, and of a row of `/cluster/resources`, means to us."""

import re

from machreassign.fleet.platforms.field_table import (
    FieldsInUse,
    FieldTable,
    Holds,
    Honoured,
    Irrelevant,
    LimitsVerdicts,
    Treatment,
)
from machreassign.fleet.platforms.inventory import Inventory
from machreassign.fleet.platforms.proxmox.guests import Guest
from machreassign.fleet.platforms.proxmox.rows import RESOURCE_TYPES, Rows


def _table(groups: dict[str, Treatment]) -> FieldTable:
    return {key: treatment for keys, treatment in groups.items() for key in keys.split()}


CONFIGURATION = _table(
    {
        "memory vcpus": Honoured("The guest's row has them as its size."),
        "cores sockets smp": Honoured("A VM goes only to a node with as many threads."),
        "cpu": Honoured("A VM goes only to a node with the flags of its type, and those it adds."),
        "arch": Honoured("A guest stays on the architecture of its node."),
        "machine": Honoured("A guest goes to no older version, which might lack its machine type."),
        "lock tags template name hostname": Honoured("The guest's row repeats them."),
        "rootfs mp[n] ide[n] sata[n] scsi[n] virtio[n] efidisk0 tpmstate0 unused[n]": Honoured(
            "A disk needs its storage and room, holds its guest if it cannot be copied, and is "
            "lost with its node unless it is shared or replicated."
        ),
        "parent": Honoured("Snapshots hold a guest where Proxmox cannot copy them."),
        "net[n]": Honoured("A guest goes only to a node with its bridges."),
        "hostpci[n] usb[n] serial[n] parallel[n] dev[n] rng0": Honoured(
            "A device of the node holds its guest, which is lost with it unless it is mapped."
        ),
        "lxc": Honoured("An entry holds its container unless it means the same on every node."),
        "hookscript cicustom": Honoured("They need their storage, and hold if that is local."),
        "vga": Honoured("VirGL holds its VM, and so does a clipboard that cannot move live."),
        "numa[n]": Honoured("It holds its VM if it names NUMA nodes of the host."),
        "virtiofs[n] ivshmem amd-sev intel-tdx hostpci hostusb": Holds("device"),
        "args": Holds("raw-options"),
        "hugepages affinity": Holds("tuned"),
        "freeze": LimitsVerdicts(
            ("survives",), "A VM that sets `freeze` may restart paused, until someone resumes it."
        ),
        "balloon shares allow-ksm cpulimit cpuunits swap": Irrelevant(
            "They can only make a guest take less of its node than we count."
        ),
        "acpi agent audio0 bios boot bootdisk hotplug keyboard kvm localtime numa ostype reboot "
        "scsihw smbios1 spice_enhancements startdate tablet tdf vmgenid watchdog": Irrelevant(
            "It is virtual hardware that every node emulates alike."
        ),
        "cipassword citype ciupgrade ciuser ipconfig[n] nameserver searchdomain sshkeys cmode "
        "console debug entrypoint env features timezone tty unprivileged": Irrelevant(
            "It sets up the inside of the guest, with what every node has."
        ),
        "onboot startup autostart": Irrelevant("Neither a move nor a restart by HA reads it."),
        "migrate_downtime migrate_speed": Irrelevant("It changes only how long a move takes."),
        "keephugepages": Irrelevant("It does nothing without `hugepages`."),
        "cdrom": Irrelevant("Proxmox stores it as `ide2`."),
        "vmstate vmstatestorage snaptime runningcpu runningmachine running-nets-host-mtu": (
            Irrelevant("It is about a snapshot, or about a hibernated VM, which does not run.")
        ),
        "description digest meta protection": Irrelevant("It is for people and for bookkeeping."),
    }
)
"""For VMs and containers alike. As in Proxmox's schema, `[n]` stands for any number."""

RESOURCES = _table(
    {
        "id type vmid name node storage": Honoured("They say what the row is about."),
        "status hastate lock template": Honoured("They say what runs, may move and restarts."),
        "maxcpu maxmem cpu mem memhost": Honoured("They are the sizes and the measured load."),
        "maxdisk disk shared content plugintype": Honoured("They say where disks are and fit."),
        "host-arch": Honoured("A guest stays on the architecture of its node."),
        "tags": Honoured("ProxLB's are rules."),
        "diskread diskwrite netin netout uptime": Irrelevant("It is a total since the start."),
        "level pool": Irrelevant("Subscriptions and pools of permissions bar no move."),
        "cgroup-mode": Irrelevant("Only a container with a systemd from before 2016 minds it."),
        "sdn zone-type network network-type protocol": Irrelevant(
            "The row does not say which guests use the network."
        ),
    }
)


def field_of(key: str) -> str:
    """The name under which `CONFIGURATION` has a key, or else the key itself."""
    numbered = re.sub("[0-9]+$", "[n]", key)
    return numbered if numbered in CONFIGURATION else key


def is_held_by_a_field(guest: Guest) -> bool:
    return any(isinstance(CONFIGURATION.get(field_of(key)), Holds) for key in guest.config)


def act_on_fields(inventory: Inventory, rows: Rows, guests: list[Guest]) -> None:
    """A row only reports on a guest, so an unknown key of one is named and holds nothing."""
    fields = FieldsInUse({**RESOURCES, **CONFIGURATION}, inventory)
    for guest in guests:
        fields.of_workloads(map(field_of, guest.config), [guest.workload])
    keys = {key for row in rows.of_type(*RESOURCE_TYPES) for key in row}
    fields.of_machines(sorted(keys - RESOURCES.keys() - CONFIGURATION.keys()), 0)
    fields.act()
