"""What the folder of a platform provides."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from machreassign.fleet.platforms.export_files import Export
from machreassign.fleet.platforms.inventory import Inventory
from machreassign.fleet.platforms.scripts import Job
from machreassign.fleet.platforms.scripts.rounds import RollJob


@dataclass(frozen=True, kw_only=True)
class PlatformSupport:
    export_title: str
    """What a message calls the source of its exports."""
    reasons: Mapping[str, str]
    """Why it holds a workload or limits its moves, by the names that `--unhold` takes."""
    optional_reasons: tuple[str, ...] = ()
    """Those of them that count only if `--hold` names them."""
    choose_files: Callable[[list[str]], list[str]] = lambda _paths: []
    """Of the files in a folder, by their paths within it, those whose names it knows."""
    detect: Callable[[Export], bool]
    read: Callable[[Export, Inventory], None]
    """Fills an empty inventory."""
    scripts: Mapping[str, Callable[[Job], str]]
    """By the suffix of the script's name."""
    roll_scripts: Callable[[RollJob], Mapping[str, str]]
    """The text of each script that a schedule for maintenance needs, by its name."""
