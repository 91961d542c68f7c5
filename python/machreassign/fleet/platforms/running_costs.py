"""What each machine of an import costs to run."""

from fractions import Fraction
from statistics import mean

from machreassign.errors import InputError
from machreassign.fleet.facts import NoteKind
from machreassign.fleet.platforms.inventory import Inventory, members_of
from machreassign.formats.sheet import Sheet
from machreassign.formats.tables import cells
from machreassign.model.arguments import PathLike
from machreassign.model.words import a_few

CORES = "cores"


def apply(inventory: Inventory, prices: PathLike | None) -> None:
    machines = inventory.machines
    if prices is None:
        costs = _by_size(inventory)
    elif prices == CORES:
        costs = [Fraction(it.capacity.get("cpu", 0), 1000) for it in machines]
        inventory.note(f"The running cost counts {inventory.cpu_unit}.", NoteKind.PRICES)
    else:
        costs = _listed(inventory, Sheet.read(prices, ["type", "price"]))
        inventory.note(f"The running cost is in the unit of {prices}.", NoteKind.PRICES)
    for machine, cost in zip(machines, costs, strict=True):
        # Emptying a machine that must be kept saves nothing.
        machine.running_cost = Fraction(0) if machine.facts.kept else cost


def _by_size(inventory: Inventory) -> list[Fraction]:
    """In tenths of a mean machine, so that small differences between like machines vanish."""
    sizes = [[it.capacity.get(name, 0) for it in inventory.machines] for name in ("cpu", "memory")]
    means = [mean([it for it in column if it] or [1]) for column in sizes]
    shares = (
        (cpu / means[0] + memory / means[1]) / 2 or 1 for cpu, memory in zip(*sizes, strict=True)
    )
    return [Fraction(max(round(10 * it), 1), 10) for it in shares]


def _listed(inventory: Inventory, sheet: Sheet) -> list[Fraction]:
    """A machine's own price comes first, then that of its instance type, and then its pool's."""
    price_of = dict(zip(sheet.unique_names("type"), cells.numbers(sheet, "price"), strict=True))
    names = [[it.name, it.model] for it in inventory.machines]
    for machines, pool in inventory.pool_names.items():
        for at in members_of(machines):
            names[at].append(pool)
    found = [next((price_of[it] for it in own if it in price_of), None) for own in names]
    lacking = [
        own[1] or own[-1] or own[0]
        for own, price, it in zip(names, found, inventory.machines, strict=True)
        if price is None and not it.facts.kept
    ]
    if lacking:
        raise InputError(
            f"{sheet.path}: expected a price for every machine; found none for "
            f"{a_few(dict.fromkeys(lacking))}"
        )
    return [Fraction(it or 0) for it in found]
