"""The tags by which ProxLB is told where guests belong."""

import re
from collections import defaultdict

from machreassign.fleet.platforms.bit_sets import where
from machreassign.fleet.platforms.inventory import Inventory, Rule, Workload
from machreassign.fleet.platforms.proxmox.guests import Guest
from machreassign.fleet.platforms.proxmox.rows import text
from machreassign.fleet.platforms.virtual import Affinity, draw_to

PIN = "plb_pin_"


def follow_tags(inventory: Inventory, guests: list[Guest]) -> None:
    """Heeds every tag but those of affinity, which may have to be merged with HA's rules."""
    for guest in guests:
        tags = _tags_of(guest)
        if any(tag.startswith("plb_ignore") for tag in tags):
            inventory.hold([guest.workload], "ignore-tag")
        if pinned_to := {tag.removeprefix(PIN) for tag in tags if tag.startswith(PIN)}:
            nodes = where(node.name.lower() in pinned_to for node in inventory.machines)
            if nodes:
                draw_to(inventory, "plb_pin", guest.workload, nodes)
            else:
                inventory.hold([guest.workload], "unknown-nodes")
    for tag, members in _tagged(guests, "plb_anti_affinity").items():
        inventory.add_rule(Rule(tag, "at_most", members, limit=1))


def tagged_affinities(guests: list[Guest]) -> list[Affinity[Workload]]:
    return [Affinity(tag, members) for tag, members in _tagged(guests, "plb_affinity").items()]


def _tagged(guests: list[Guest], prefix: str) -> dict[str, list[Workload]]:
    """The guests that have each tag with this prefix."""
    members = defaultdict(list)
    for guest in guests:
        for tag in _tags_of(guest):
            if tag.startswith(prefix):
                members[tag].append(guest.workload)
    return members


def _tags_of(guest: Guest) -> list[str]:
    return sorted(set(re.split("[;, ]", text(guest.row, "tags").lower())))
