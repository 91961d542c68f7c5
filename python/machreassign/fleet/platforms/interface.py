"""What the folder of a platform provides."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from machreassign.fleet.platforms.export import Export
from machreassign.fleet.platforms.inventory import Inventory
from machreassign.fleet.platforms.scripts import Job


@dataclass(frozen=True)
class Platform:
    name: str
    reasons: Mapping[str, str]
    """Why it holds a workload or limits its moves, by the names that `--unhold` takes."""
    choose: Callable[[list[str]], list[str]]
    """Of the files in a folder, by their paths within it, those that belong to an export."""
    detect: Callable[[Export], bool]
    read: Callable[[Export, Inventory], None]
    """Fills an empty inventory."""
    scripts: Mapping[str, Callable[[Job], str]]
    """By the suffix of the script's name."""
