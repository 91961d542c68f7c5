"""From a platform's inventory to an imported fleet: its instance, its notes and its tables."""

from collections import Counter
from collections.abc import Mapping, Sequence

from machreassign.errors import InputError
from machreassign.fleet.facts import Note
from machreassign.fleet.facts.measures import MEASURABLE
from machreassign.fleet.platforms.failure_policy import with_own_policies
from machreassign.fleet.platforms.import_options import ImportOptions
from machreassign.fleet.platforms.inventory import Inventory
from machreassign.fleet.platforms.machine_capacities import resources_of, set_limits
from machreassign.fleet.platforms.measured_load import add_measured_resources
from machreassign.fleet.platforms.running_costs import set_running_costs
from machreassign.fleet.platforms.to_instance import to_instance
from machreassign.fleet.platforms.to_settings import to_settings
from machreassign.fleet.platforms.to_tables import write_tables
from machreassign.fleet.platforms.unsized import limit_unsized_workloads
from machreassign.fleet.platforms.usage import read_usage
from machreassign.formats.sheet import Sheet
from machreassign.formats.tables.settings import Section
from machreassign.formats.tables.traffic import with_traffic
from machreassign.model.arguments import PathLike
from machreassign.model.traffic import TRAFFIC_COLUMNS

SINGULARS = {"templates": "template", "SRM placeholders": "SRM placeholder"}
"""Of the reasons to leave something out, these are nouns."""


class ImportedFleet:
    def __init__(self, inventory: Inventory, name: str, options: ImportOptions) -> None:
        """Completes the inventory. `name` is what an error calls the export."""
        read_usage(inventory, options.usage)
        limit_unsized_workloads(inventory)
        add_measured_resources(inventory)
        set_running_costs(inventory, options.prices)
        self._resources = resources_of(inventory)
        set_limits(inventory, self._resources, options.overcommit)
        load = _load_resources(name, self._resources, options.load)
        if unknown := options.curves.keys() - self._resources:
            raise InputError(
                f"curves: expected resources among {', '.join(self._resources)}; "
                f"found {unknown.pop()!r}"
            )
        self._settings = to_settings(inventory, self._resources, load, options.curves)
        self._notes = (*_tallies(inventory), *inventory.notes)
        self.inventory = inventory
        self.instance = to_instance(inventory, Section.parse(name, self._settings), self._notes)
        self.instance = with_own_policies(self.instance, inventory)
        if options.traffic is not None:
            sheet = Sheet.read(options.traffic, TRAFFIC_COLUMNS)
            self.instance = with_traffic(self.instance, sheet)

    def notes(self) -> Sequence[Note]:
        return self._notes

    def write(self, path: PathLike) -> None:
        write_tables(path, self.inventory, self.instance, self._resources, self._settings)


def _load_resources(name: str, resources: Sequence[str], load: str | None) -> list[str]:
    """The two resources, of CPU and of memory, that the goals work on."""
    measured = [quantity for quantity in MEASURABLE if quantity.measured_name in resources]
    if load == "measured" and not measured:
        raise InputError(
            f"{name}: it has no measurements. Give --usage, or leave out --load measured"
        )
    if load == "configured":
        measured = []
    return [
        quantity.measured_name if quantity in measured else quantity.value
        for quantity in MEASURABLE
    ]


def _tallies(inventory: Inventory) -> list[Note]:
    """How many workloads were left out, held or confined, and why."""
    held = Counter(workload.held for workload in inventory.workloads if workload.held)
    confined = Counter[str]()
    for reason, workloads in inventory.confined.items():
        if movable := sum(not workload.is_fixed for workload in workloads):
            confined[reason] = movable

    explained = {name: f"{words} ({name})" for name, words in inventory.reasons.items()}
    texts = []
    if inventory.left_out:
        single = {
            plural: singular
            for plural, singular in SINGULARS.items()
            if inventory.left_out[plural] == 1
        }
        texts.append(_tally("Left out", inventory.left_out, single))
    if held:
        texts.append(_tally("Held as they are", held, explained))
    if confined:
        texts.append(_tally("Kept from some machines", confined, explained))
    if held or confined:
        texts[-1] += " To switch a reason off, give its name to --unhold."
    return [Note(text) for text in texts]


def _tally(title: str, counts: Counter[str], explained: Mapping[str, str]) -> str:
    parts = [f"{count:,} {explained.get(reason, reason)}" for reason, count in counts.most_common()]
    return f"{title}: {'; '.join(parts)}."
