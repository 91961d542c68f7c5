"""A pickle names the module of each class. These modules of release 0.1.0 have moved since."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "machreassign.cost": "model.cost",
    "machreassign.instance": "model.instance",
    "machreassign.labels": "model.labels",
    "machreassign.move_matrix": "model.move_matrix",
    "machreassign.planner": "planning.plan",
    "machreassign.result": "model.result",
    "machreassign.rules": "model.rules",
    "machreassign.state": "solving.state",
    "machreassign.waves": "model.waves",
}


class Forwarder:
    """Finds and loads a moved module under its old name."""

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, _: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(f"machreassign.{MOVED[module.__name__]}")
