"""Our cordons and taints on nodes. Those of anyone else are never touched."""

from collections.abc import Callable, Mapping
from http import HTTPStatus

from machreassign.fleet.apply.api import Api, Json, Request, Write
from machreassign.fleet.apply.live_node import SOFT_EFFECT, LiveNode
from machreassign.fleet.apply.live_pod import MARK


class NodeMarks:
    def __init__(self, api: Api, write: Write, nodes: Mapping[str, LiveNode]) -> None:
        self._api = api
        self._write = write
        self._nodes = nodes
        self._answers: dict[str, LiveNode] = {}
        """The server's last answer for each node, which may be newer than `nodes`."""

    def newest(self, name: str) -> LiveNode | None:
        """None if the node has gone."""
        seen = self._nodes.get(name)
        answer = self._answers.get(name)
        return max(seen, answer, key=_version_order) if seen and answer else seen

    def set_taints(self, name: str, count: int) -> None:
        def patch_for(node: LiveNode) -> Json | None:
            if len(node.our_taints) == count:
                return None
            keys = [MARK, *(f"{MARK}-{number}" for number in range(2, count + 1))]
            ours = [{"key": key, "effect": SOFT_EFFECT} for key in keys[:count]]
            return {"spec": {"taints": node.other_taints + ours}}

        self._edit(name, patch_for)

    def cordon(self, name: str) -> None:
        """A node that someone else has cordoned stays theirs."""
        patch = {"metadata": {"annotations": {MARK: "cordoned"}}, "spec": {"unschedulable": True}}
        self._edit(name, lambda node: None if node.is_cordoned else patch)

    def uncordon(self, name: str) -> None:
        def patch_for(node: LiveNode) -> Json | None:
            if node.has_our_cordon:
                return {"metadata": {"annotations": {MARK: None}}, "spec": {"unschedulable": None}}
            return _without_annotation(node)

        self._edit(name, patch_for)

    def hand_over_cordon(self, name: str) -> None:
        """The cordon is the user's from now on, and no later run lifts it."""
        self._edit(name, _without_annotation)

    def _edit(self, name: str, patch_for: Callable[[LiveNode], Json | None]) -> None:
        """A patch replaces all taints, so it names the version of the node that it was made for."""
        allow = (HTTPStatus.NOT_FOUND, HTTPStatus.CONFLICT)
        node = self.newest(name)
        while node and (patch := patch_for(node)):
            metadata = patch.get("metadata", {}) | {"resourceVersion": node.version}
            reply = self._write(Request("PATCH", node.path, patch | {"metadata": metadata}, allow))
            is_conflict = reply.status == HTTPStatus.CONFLICT
            if is_conflict:
                reply = self._api.get(node.path, allow=allow)
            if reply.is_missing:
                return
            node = LiveNode(reply.json())
            self._answers[name] = node
            if not is_conflict:
                return


def _without_annotation(node: LiveNode) -> Json | None:
    return {"metadata": {"annotations": {MARK: None}}} if node.has_our_annotation else None


def _version_order(node: LiveNode) -> tuple[int, str]:
    """Versions are whole numbers that rise."""
    return len(node.version), node.version
