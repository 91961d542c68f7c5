"""The nodes that a solution leaves empty, and that are therefore cordoned."""

from machreassign.fleet.platforms.to_empty import machines_to_empty
from machreassign.model.derived import labels_of
from machreassign.model.rules import Rules
from machreassign.solver import Placement


def to_cordon(after: Placement, rules: Rules) -> list[str]:
    labels = labels_of(after.instance)
    return [labels.name("machine", machine) for machine in machines_to_empty(after, rules)]
