"""What a run has done and learnt that the cluster does not show. Pods are given by uid."""

from dataclasses import dataclass, field

from machreassign.fleet.apply.approved_plan import OrderedMove
from machreassign.fleet.apply.eviction import Eviction
from machreassign.fleet.apply.live_pod import Demand, LivePod


@dataclass
class RunRecord:
    allowance: int
    """The most evictions that the run may make in all."""
    nodes_to_free: set[str]
    order: list[OrderedMove]
    """What is left of the last plan."""
    evictions: list[Eviction] = field(default_factory=list)
    under_way: list[Eviction] = field(default_factory=list)
    """The evictions whose pod has not stopped, or whose replacement is not ready."""
    closed_nodes: set[str] = field(default_factory=set)
    """The nodes to be freed that are cordoned, by us or by the user."""
    settled: set[str] = field(default_factory=set)
    """These pods are not evicted, since they have been, or since they replace one that was."""
    on_detour: set[str] = field(default_factory=set)
    spared: dict[str, str] = field(default_factory=dict)
    """The pods that must not be evicted, each with the reason."""
    replacement_demands: dict[str, Demand] = field(default_factory=dict)
    """What each pod's replacement would ask for, where a dry run has shown that."""
    unreachable: dict[str, set[str]] = field(default_factory=dict)
    """The nodes to which a pod's replacement cannot be steered."""
    postponed: set[str] = field(default_factory=set)
    """These could not be steered yet, and wait for the nodes that they prefer to fill up."""
    last_targets: dict[str, str] = field(default_factory=dict)
    """They are kept once a target has been unreachable, as another search may not find them."""
    kept_for_failure: list[str] = field(default_factory=list)
    """The nodes that are not freed after all, since the others alone would not survive one."""

    def keep(self, node: str, residents: list[LivePod], reason: str) -> None:
        """The node is no longer to be freed, so its pods stay."""
        self.nodes_to_free.remove(node)
        self.closed_nodes.discard(node)
        self.spared.update((pod.uid, reason) for pod in residents)

    @property
    def has_departed_from_plan(self) -> bool:
        """Whether steering has missed a target, or has foreseen that it would."""
        has_strayed = any(each.landed_on not in ("", each.step.target) for each in self.evictions)
        return has_strayed or bool(self.unreachable)

    @property
    def evictions_left(self) -> int:
        return self.allowance - len(self.evictions)

    @property
    def unplaced(self) -> list[Eviction]:
        return [eviction for eviction in self.under_way if eviction.is_unplaced]
