"""Moves processes between machines to relieve a fleet.

Only the names in `__all__` are public. They load on first use, so that the command can take over
the signals before NumPy is imported.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from machreassign._core import VERSION

__version__ = VERSION
__all__ = [
    "Cost",
    "InfeasibleError",
    "InputError",
    "Instance",
    "Interrupted",
    "Plan",
    "Result",
    "Rules",
    "State",
    "Verdict",
    "Violation",
    "check",
    "generate",
    "plan",
    "solve",
]

if TYPE_CHECKING:
    from machreassign.checker import Verdict, check
    from machreassign.checker.constraints import Violation
    from machreassign.cost import Cost
    from machreassign.errors import InfeasibleError, InputError, Interrupted
    from machreassign.generator import generate
    from machreassign.instance import Instance
    from machreassign.planner import Plan, plan
    from machreassign.result import Result
    from machreassign.rules import Rules
    from machreassign.solver import solve
    from machreassign.state import State
else:
    _MODULES = {
        "checker": ("Verdict", "check"),
        "checker.constraints": ("Violation",),
        "cost": ("Cost",),
        "errors": ("InfeasibleError", "InputError", "Interrupted"),
        "generator": ("generate",),
        "instance": ("Instance",),
        "planner": ("Plan", "plan"),
        "result": ("Result",),
        "rules": ("Rules",),
        "solver": ("solve",),
        "state": ("State",),
    }

    def __getattr__(name):
        for module, names in _MODULES.items():
            if name in names:
                globals()[name] = getattr(import_module(f"{__name__}.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return [*__all__, "__version__"]
