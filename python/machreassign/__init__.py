"""Moves processes between machines to relieve a fleet.

Only the names in `__all__` are public. They load on first use, so that the command can take over
the signals before NumPy is imported.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from machreassign._core import VERSION
from machreassign._moved import Forwarder

sys.meta_path.append(Forwarder())

__version__ = VERSION
__all__ = [
    "Audit",
    "Bound",
    "Cost",
    "InfeasibleError",
    "InputError",
    "Instance",
    "Interrupted",
    "Plan",
    "Result",
    "Roll",
    "Rules",
    "Sizing",
    "State",
    "Tradeoff",
    "Verdict",
    "Violation",
    "audit",
    "bound",
    "check",
    "generate",
    "plan",
    "roll",
    "size",
    "solve",
    "tradeoff",
]

if TYPE_CHECKING:
    from machreassign.checker import Verdict, Violation, check
    from machreassign.errors import InfeasibleError, InputError, Interrupted
    from machreassign.fleet.capacity.audit import Audit, audit
    from machreassign.fleet.capacity.sizing.size import Sizing, size
    from machreassign.fleet.capacity.tradeoff import Tradeoff, tradeoff
    from machreassign.fleet.roll import Roll, roll
    from machreassign.model.cost import Cost
    from machreassign.model.generator import generate
    from machreassign.model.instance import Instance
    from machreassign.model.result import Result
    from machreassign.model.rules import Rules
    from machreassign.planning.plan import Plan, plan
    from machreassign.solving.bound import Bound, bound
    from machreassign.solving.solve import solve
    from machreassign.solving.state import State
else:
    _MODULES = {
        "fleet.capacity.audit": ("Audit", "audit"),
        "fleet.capacity.sizing.size": ("Sizing", "size"),
        "fleet.capacity.tradeoff": ("Tradeoff", "tradeoff"),
        "fleet.roll": ("Roll", "roll"),
        "checker": ("Verdict", "Violation", "check"),
        "model.cost": ("Cost",),
        "errors": ("InfeasibleError", "InputError", "Interrupted"),
        "model.generator": ("generate",),
        "model.instance": ("Instance",),
        "planning.plan": ("Plan", "plan"),
        "model.result": ("Result",),
        "model.rules": ("Rules",),
        "solving.bound": ("Bound", "bound"),
        "solving.solve": ("solve",),
        "solving.state": ("State",),
    }

    def __getattr__(name):
        for module, names in _MODULES.items():
            if name in names:
                globals()[name] = getattr(import_module(f"{__name__}.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return [*__all__, "__version__"]
