"""How many nodes must be up for the cluster to act."""

from itertools import accumulate

from machreassign.fleet.platforms.inventory import Inventory
from machreassign.fleet.platforms.proxmox.rows import Row, Rows, number, part, text

EVEN_SPLIT = "Fifty-Fifty split"
"""A QDevice with this algorithm has one vote. With the other, it has one less than the nodes."""


def set_quorum(inventory: Inventory, rows: Rows) -> None:
    """The quorum is the least number of nodes that has a majority, whichever nodes they are."""
    if len(inventory.machines) == 1:
        return
    stated = part(rows.gathered, "votes")
    votes = sorted(
        int(number(stated, node.name)) if node.name in stated else 1 for node in inventory.machines
    )
    device = part(rows.gathered, "qdevice")
    device_votes = _votes_of(device, len(votes))
    majority = (sum(votes) + device_votes) // 2 + 1
    needed = majority - device_votes if text(device, "State") == "Connected" else majority
    too_few = sum(held < needed for held in accumulate(votes))
    inventory.quorum = min(too_few + 1, len(votes))

    if votes[0] != votes[-1]:
        message = (
            f"The nodes have different votes. Any {inventory.quorum} have a majority, and we "
            "count on no fewer in today's cluster."
        )
        inventory.doubt(("survives", "proved"), message)
    elif len(votes) == 2 and "qdevice" not in rows.gathered:
        message = "The export does not show a QDevice, with which one of two nodes has a quorum."
        inventory.doubt(("survives", "proved"), message)


def _votes_of(device: Row, nodes: int) -> int:
    if not device:
        return 0
    return 1 if text(device, "Algorithm") in (EVEN_SPLIT, "") else nodes - 1
