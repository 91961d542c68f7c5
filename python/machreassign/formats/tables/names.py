"""The names of the files and of their fixed columns."""

import contextlib
from pathlib import Path

MACHINES = "machines.csv"
PROCESSES = "processes.csv"
SERVICES = "services.csv"
MOVE_COSTS = "move_costs.csv"
SETTINGS = "settings.toml"
RULES = "rules.csv"
TRAFFIC = "traffic.csv"
HISTORY = "history.csv"
"""These three are not among `FILES`, as a folder may hold unrelated files of their names."""
FILES = (MACHINES, PROCESSES, SERVICES, MOVE_COSTS, SETTINGS)

MACHINE_COLUMNS = ("machine", "location", "neighborhood")
PROCESS_COLUMNS = ("process", "machine", "service", "move_cost", "pinned")
SERVICE_COLUMNS = ("service", "spread_min", "depends_on")
MACHINE_RULES = ("availability", "pools", "running_cost")
PROCESS_RULES = ("allowed_machines", "daemon", "together", "restartable")
"""Unlike the fixed columns, these give way to a resource of the same name."""
SERVICE_RULES = ("max_per_machine",)
RULE_COLUMNS = ("rule", "members", "kind")
HISTORY_COLUMNS = ("process", "resource")
"""A table that lacks one of its columns is not ours."""
NO_MACHINE = "none"
"""As `allowed_machines`, unless a machine or a pool has that name."""
EMPTY_LIST = ";"
"""In a rule, where an empty cell would be taken for a slip."""
SAFETY_SUFFIX = "_safety"
OVERCOMMIT_SUFFIX = "_overcommit"
OVERCOMMIT_INCLUDED = "overcommit_included"
LABELS = "labels"
"""The column of the machines that lists `KEY=VALUE`."""
OWN_SHARE_SUFFIX = "_own"
INVENTED = "invented"
INVENTED_POOLS = "invented_pools"
"""The column of the rules, and the setting, that mark what we made up and the user never wrote."""


def table_file(folder: Path, name: str) -> Path:
    """The file of this name, or else one whose name differs only by case, as Windows has it."""
    if not (folder / name).exists():
        with contextlib.suppress(OSError):
            for file in sorted(folder.iterdir()):
                if file.name.lower() == name:
                    return file
    return folder / name
