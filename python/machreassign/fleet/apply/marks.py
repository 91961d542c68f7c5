"""Our cordons and taints on nodes. Those of anyone else are never touched."""

import json
from collections.abc import Callable
from typing import Any
from urllib.parse import quote

from machreassign.fleet.apply.api import MANAGER, Api
from machreassign.fleet.apply.pod import MARK

NODES = "/api/v1/nodes"
TAINT = {"key": MARK, "effect": "PreferNoSchedule"}
GONE, CONFLICT = 404, 409

Node = dict[str, Any]


class Marks:
    def __init__(self, api: Api, watched: dict[str, Node] | None = None) -> None:
        """Without nodes that a watch keeps current, it lists them."""
        if watched is None:
            watched = {it["metadata"]["name"]: it for it in map(json.loads, api.list(NODES)[0])}
        self._api, self._watched = api, watched
        self._written: dict[str, Node] = {}
        """The server's last answer, which may be newer than what the watch has shown."""

    def marked(self) -> list[str]:
        return [name for name, it in self._watched.items() if has_taint(it) or _is_noted(it)]

    def has_cordoned(self, name: str) -> bool:
        return _is_noted(self._watched[name])

    def taint(self, name: str, *, is_on: bool) -> None:
        def change(node: Node) -> Node | None:
            others = [it for it in node["spec"].get("taints") or () if it["key"] != MARK]
            is_right = has_taint(node) == is_on
            return None if is_right else {"spec": {"taints": others + [TAINT] * is_on}}

        self._edit(name, change)

    def cordon(self, name: str) -> None:
        patch = {"metadata": {"annotations": {MARK: "cordoned"}}, "spec": {"unschedulable": True}}
        self._edit(name, lambda node: None if node["spec"].get("unschedulable") else patch)

    def release(self, name: str, *, stays_cordoned: bool) -> None:
        """A cordon that stays is the user's from now on, and no later run lifts it."""

        def change(node: Node) -> Node | None:
            is_lifted = not stays_cordoned and _is_our_cordon(node)
            spec = {"unschedulable": None} if is_lifted else {}
            patch = {"metadata": {"annotations": {MARK: None}}, "spec": spec}
            return patch if _is_noted(node) else None

        self._edit(name, change)

    def _edit(self, name: str, change: Callable[[Node], Node | None]) -> None:
        """A patch replaces all taints, so it names the version of the node that it was made for."""
        path = f"{NODES}/{quote(name, '')}"
        known = filter(None, (self._written.get(name), self._watched.get(name)))
        node = max(known, key=_age, default=None)
        while node and (patch := change(node)):
            version = {"resourceVersion": node["metadata"]["resourceVersion"]}
            body = patch | {"metadata": patch.get("metadata", {}) | version}
            reply = self._api.send("PATCH", path, body, allow=(GONE, CONFLICT))
            is_done = reply.status != CONFLICT
            reply = reply if is_done else self._api.send("GET", path, allow=(GONE,))
            if reply.status == GONE:
                return
            node = self._written[name] = reply.json()
            if is_done:
                return


def has_taint(node: Node) -> bool:
    return any(it["key"] == MARK for it in node["spec"].get("taints") or ())


def has_cordon(node: Node | None) -> bool:
    """Whether the node is cordoned, and by us."""
    return node is not None and _is_noted(node) and _is_our_cordon(node)


def _age(node: Node) -> tuple[int, str]:
    """Versions are whole numbers that rise. A wrong guess would only cost a conflict."""
    version = node["metadata"]["resourceVersion"]
    return len(version), version


def _is_noted(node: Node) -> bool:
    return MARK in (node["metadata"].get("annotations") or ())


def _is_our_cordon(node: Node) -> bool:
    """Someone may have lifted ours and set their own, which leaves our annotation in place."""
    return all(
        it.get("manager") == MANAGER
        for it in node["metadata"].get("managedFields") or ()
        if "f:unschedulable" in it.get("fieldsV1", {}).get("f:spec", ())
    )
