"""What a guest uses of its own node, by the options inside the keys of its configuration."""

import re

from machreassign.fleet.platforms.inventory import Inventory
from machreassign.fleet.platforms.proxmox.guests import DISK_KEY, UNNAMED, YES, Guest, GuestRecord
from machreassign.fleet.platforms.proxmox.rows import text

DEVICE_KEY = re.compile(r"(hostpci|usb|serial|parallel|dev)[0-9]+")
NUMA_KEY = re.compile(r"numa[0-9]+")
ON_EVERY_NODE = re.compile(
    r"spice|socket|proc|sysfs|tmpfs|/dev/(net(/tun)?|fuse|kmsg|null|zero|u?random)", re.IGNORECASE
)
"""What a guest may pass through or mount, and still belong to no node."""
PORTABLE_ENTRY = re.compile(
    r"lxc\.(cap\.(drop|keep)|cgroup2?\.devices\.(allow|deny)|mount\.(auto|entry)|autodev"
    r"|apparmor\.(allow_nesting|allow_incomplete|raw)|environment(\.\w+)?|init\.\w+|signal\.\w+"
    r"|prlimit\.\w+|sysctl\..+)"
)
"""Raw entries that mean the same on every node. What one mounts is judged as a device."""
BUILT_IN_PROFILES = ("unconfined", "generated", "unchanged")
VNC_CLIPBOARD = "clipboard=vnc"
"""Proxmox's own check lists this among a VM's local resources, though it is no device."""


def hold_for_devices(inventory: Inventory, guests: list[Guest]) -> None:
    for guest in guests:
        if guest.gathered and (reason := inventory.first_reason(_reasons_to_hold(guest))):
            inventory.hold([guest.workload], reason)


def has_bound_device(guest: GuestRecord) -> bool:
    """Whether it names a device or a path of its node. A mapping may stand for one on others."""
    named = [
        options.get(UNNAMED) or options.get("host") or options.get("path", "")
        for options in guest.options_of_each(DEVICE_KEY)
        if "mapping" not in options
    ]
    mounted = [value for name, value in _raw_entries(guest) if name == "lxc.mount.entry"]
    return any(not ON_EVERY_NODE.fullmatch(device) for device in named + mounted)


def depends_on_its_node(guest: GuestRecord) -> bool:
    """Whether it needs something that another node may have, or may lack."""
    return (
        _uses_hardware(guest)
        or _has_raw_options(guest)
        or _is_tied_to_numa_nodes(guest)
        or _uses_graphics_card(guest)
    )


def _reasons_to_hold(guest: GuestRecord) -> dict[str, bool]:
    blockers = guest.migration_check.get("local_resources")
    blockers = blockers if isinstance(blockers, list) else []
    # Newer machine types move with that clipboard, and only Proxmox's own check knows the type.
    may_have_old_clipboard = guest.options("vga").get("clipboard") == "vnc" and (
        not guest.migration_check or VNC_CLIPBOARD in blockers
    )
    return {
        "device": has_bound_device(guest)
        or _uses_hardware(guest)
        or any(blocker != VNC_CLIPBOARD for blocker in blockers),
        "raw-options": _has_raw_options(guest),
        "tuned": _is_tied_to_numa_nodes(guest),
        "display": _uses_graphics_card(guest) or may_have_old_clipboard,
        # Such a disk keeps what is written to it in a temporary file of the node.
        "snapshot": any(disk.get("snapshot") in YES for disk in guest.options_of_each(DISK_KEY)),
    }


def _uses_hardware(guest: GuestRecord) -> bool:
    is_mapped = any("mapping" in options for options in guest.options_of_each(DEVICE_KEY))
    return is_mapped or "/dev/hwrng" in text(guest.config, "rng0")


def _uses_graphics_card(guest: GuestRecord) -> bool:
    return "virtio-gl" in guest.options("vga").values()


def _is_tied_to_numa_nodes(guest: GuestRecord) -> bool:
    return any("hostnodes" in options for options in guest.options_of_each(NUMA_KEY))


def _has_raw_options(guest: GuestRecord) -> bool:
    """Such as `lxc.idmap`, which needs its ranges in the node's own `/etc/subuid`."""
    return any(
        value not in BUILT_IN_PROFILES
        if name == "lxc.apparmor.profile"
        else not PORTABLE_ENTRY.fullmatch(name)
        for name, value in _raw_entries(guest)
    )


def _raw_entries(guest: GuestRecord) -> list[tuple[str, str]]:
    """Each with the first word of its value. One that is no pair has no name."""
    entries = guest.config.get("lxc", [])
    pairs = []
    for entry in entries if isinstance(entries, list) else [entries]:
        name, value = entry if isinstance(entry, list) and len(entry) == 2 else ("", "")
        pairs.append((str(name), str(value).partition(" ")[0]))
    return pairs
