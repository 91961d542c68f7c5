"""What the user has chosen for a run."""

from dataclasses import dataclass

from machreassign.fleet.platforms.import_options import ImportOptions


@dataclass(frozen=True)
class RunOptions:
    steer: str
    """`taint`, `gate` or `none`."""
    at_once: int
    """The most evictions that may be under way."""
    timeout: float
    """The seconds to wait for a replacement, a budget or a workload."""
    import_options: ImportOptions
    """Which pods are held when the running cluster is imported."""
