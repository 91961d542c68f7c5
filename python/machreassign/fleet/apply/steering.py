"""The ways to make the scheduler choose the planned node."""

from collections.abc import Collection

from machreassign.fleet.apply.api import Api
from machreassign.fleet.apply.flight import Flight
from machreassign.fleet.apply.marks import Marks, has_taint
from machreassign.fleet.apply.mirror import Mirror
from machreassign.fleet.apply.pod import LivePod
from machreassign.fleet.apply.preferences import shunned
from machreassign.fleet.apply.rights import Right
from machreassign.fleet.apply.steps import Step


class Steering:
    """This one leaves the choice to the scheduler."""

    has_one_target = False
    """Whether all replacements that are yet to be placed must be meant for one node."""

    def __init__(self, api: Api, mirror: Mirror, marks: Marks) -> None:
        self._api, self._mirror, self._marks = api, mirror, marks

    def rights(self, namespaces: Collection[str]) -> list[Right]:
        return []

    def prepare(self, controllers: Collection[str]) -> None:
        """Pods of these controllers are about to be evicted."""

    def aim(self, node: str | None) -> bool:
        """Says where the next replacement is to go, if any. It is true once that is in force."""
        return True

    def hopeless(self, step: Step, flights: list[Flight]) -> set[str]:
        """The nodes to which this step's replacement could not be steered now."""
        return set()

    def guide(self, pod: LivePod, node: str | None) -> None:
        """A new pod has appeared. It has a node if it replaces one that we evicted."""

    def keep_alive(self) -> None:
        """Is called all through a run."""


class Taints(Steering):
    """Every node but the target is tainted `PreferNoSchedule`.

    Between evictions the target is tainted too, so that all nodes are alike to other pods.
    """

    has_one_target = True

    def __init__(self, api: Api, mirror: Mirror, marks: Marks) -> None:
        super().__init__(api, mirror, marks)
        self._target: str | None = None

    def aim(self, node: str | None) -> bool:
        nodes = self._mirror.node_json
        if node is None and self._target is None:
            return True
        wanted = {name: name != node for name in nodes if not self._mirror.is_cordoned(name)}
        for name in sorted(wanted, key=lambda it: it == node):
            self._marks.taint(name, is_on=wanted[name])
        self._target = node
        # The scheduler hears of a change at about the time that our own watch does.
        return all(has_taint(nodes[name]) == is_on for name, is_on in wanted.items())

    def hopeless(self, step: Step, flights: list[Flight]) -> set[str]:
        own = (
            it for it in flights if it.is_placing and it.step.pod.controller == step.pod.controller
        )
        return (
            shunned(self._mirror, step.pod, step.options, [it.step.target for it in own])
            if step.options
            else set()
        )
