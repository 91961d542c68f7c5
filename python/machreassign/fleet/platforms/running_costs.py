"""What each machine of an import costs to run."""

from collections.abc import Sequence
from fractions import Fraction
from statistics import mean

from machreassign.errors import InputError
from machreassign.fleet.facts import NoteKind
from machreassign.fleet.platforms.bit_sets import members_of
from machreassign.fleet.platforms.import_options import BY_CORES
from machreassign.fleet.platforms.inventory import MILLICORES, Inventory, Machine
from machreassign.formats.sheet import Sheet
from machreassign.formats.tables import cells
from machreassign.model.arguments import PathLike
from machreassign.model.words import a_few


def set_running_costs(inventory: Inventory, prices: PathLike | None) -> None:
    machines = inventory.machines
    if prices is None:
        costs = _by_size(machines)
    elif prices == BY_CORES:
        costs = [Fraction(machine.capacity.get("cpu", 0), MILLICORES) for machine in machines]
        inventory.note(f"The running cost counts {inventory.cpu_unit}.", NoteKind.PRICES)
    else:
        costs = _by_price_list(inventory, Sheet.read(prices, ["type", "price"]))
        inventory.note(f"The running cost is in the unit of {prices}.", NoteKind.PRICES)
    for machine, cost in zip(machines, costs, strict=True):
        # Emptying a machine that must be kept saves nothing.
        machine.running_cost = Fraction(0) if machine.facts.kept else cost


def _by_size(machines: Sequence[Machine]) -> list[Fraction]:
    """In tenths of a mean machine, so that small differences between like machines vanish."""
    costs = []
    for cpu, memory in zip(
        _shares_of_mean(machines, "cpu"), _shares_of_mean(machines, "memory"), strict=True
    ):
        # A machine whose size is unknown counts as a mean one.
        size = (cpu + memory) / 2 or 1
        costs.append(Fraction(max(round(10 * size), 1), 10))
    return costs


def _shares_of_mean(machines: Sequence[Machine], resource: str) -> list[float]:
    capacities = [machine.capacity.get(resource, 0) for machine in machines]
    known = [capacity for capacity in capacities if capacity]
    mean_capacity = mean(known) if known else 1
    return [capacity / mean_capacity for capacity in capacities]


def _by_price_list(inventory: Inventory, sheet: Sheet) -> list[Fraction]:
    """A machine's own price comes first, then that of its instance type, and then its pool's."""
    price_of = dict(zip(sheet.unique_names("type"), cells.numbers(sheet, "price"), strict=True))
    costs = []
    unpriced = []
    for machine, pools in zip(inventory.machines, _pools_of_machines(inventory), strict=True):
        listed = [name for name in (machine.name, machine.model, *pools) if name in price_of]
        costs.append(Fraction(price_of[listed[0]] if listed else 0))
        if not listed and not machine.facts.kept:
            unpriced.append(machine.model or (pools[-1] if pools else machine.name))
    if unpriced:
        raise InputError(
            f"{sheet.path}: expected a price for every machine; found none for "
            f"{a_few(dict.fromkeys(unpriced))}"
        )
    return costs


def _pools_of_machines(inventory: Inventory) -> list[list[str]]:
    pools: list[list[str]] = [[] for _ in inventory.machines]
    for machines, name in inventory.pool_names.items():
        for index in members_of(machines):
            pools[index].append(name)
    return pools
