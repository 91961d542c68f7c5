"""A pickle names the module of each class, and these modules of earlier releases have moved."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "machreassign.capacity.audit": "fleet.capacity.audit",
    "machreassign.capacity.fit": "fleet.capacity.audit.spare_room",
    "machreassign.capacity.sizing.size": "fleet.capacity.sizing.size",
    "machreassign.capacity.tradeoff": "fleet.capacity.tradeoff",
    "machreassign.cost": "model.cost",
    "machreassign.instance": "model.instance",
    "machreassign.labels": "model.labels",
    "machreassign.move_matrix": "model.move_matrix",
    "machreassign.planner": "planning.plan",
    "machreassign.report": "fleet.report",
    "machreassign.result": "model.result",
    "machreassign.rules": "model.rules",
    "machreassign.solving.bounds.bound": "solving.bound",
    "machreassign.state": "solving.state",
    "machreassign.waves": "model.waves",
}
GONE = ("machreassign.capacity", "machreassign.capacity.sizing", "machreassign.solving.bounds")
"""Python imports the package of a module first, so these come back as empty ones."""


class Forwarder:
    """Finds and loads a moved module under its old name."""

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        if name not in MOVED and name not in GONE:
            return None
        return ModuleSpec(name, self, is_package=name in GONE)  # type: ignore[arg-type]

    def create_module(self, _: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in MOVED:
            sys.modules[module.__name__] = import_module(f"machreassign.{MOVED[module.__name__]}")
