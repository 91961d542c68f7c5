"""The names of the files and of their fixed columns."""

MACHINES = "machines.csv"
PROCESSES = "processes.csv"
SERVICES = "services.csv"
MOVE_COSTS = "move_costs.csv"
SETTINGS = "settings.toml"
FILES = (MACHINES, PROCESSES, SERVICES, MOVE_COSTS, SETTINGS)

MACHINE_COLUMNS = ("machine", "location", "neighborhood")
PROCESS_COLUMNS = ("process", "machine", "service", "move_cost", "pinned")
SERVICE_COLUMNS = ("service", "spread_min", "depends_on")
SAFETY_SUFFIX = "_safety"
