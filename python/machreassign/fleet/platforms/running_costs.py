"""What each machine of an import costs to run."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from fractions import Fraction
from statistics import mean

from machreassign.errors import InputError
from machreassign.fleet.facts import NoteKind
from machreassign.fleet.facts.doubts import OF_RUNNING_COSTS
from machreassign.fleet.facts.measures import is_accelerator, is_device
from machreassign.fleet.platforms.bit_sets import members_of, where
from machreassign.fleet.platforms.import_options import Licence, licence_of
from machreassign.fleet.platforms.inventory import MILLICORES, Inventory, Machine, Processors
from machreassign.fleet.platforms.price_list import NAME_COLUMN, PriceList
from machreassign.fleet.price_sheet import read_price_sheet
from machreassign.model.arguments import PathLike
from machreassign.model.words import a_few

ACCELERATOR_COST = 1
OTHER_DEVICE_COST = 0.1
"""In mean machines. They are rough, and only have to make the machine with more the dearer one."""
MOST_DEVICES = 16
"""A machine that offers more of one kind offers slices of its devices, or a mere quota."""


def set_running_costs(inventory: Inventory, prices: PathLike | None) -> None:
    if prices is None:
        costs = _by_size(inventory)
    elif licence := licence_of(prices):
        costs = _by_licence(inventory, licence)
    else:
        costs = _by_price_list(inventory, prices)
    for machine, cost in zip(inventory.machines, costs, strict=True):
        # Emptying a machine that must be kept saves nothing.
        machine.running_cost = Fraction(0) if machine.facts.kept else cost


def _by_size(inventory: Inventory) -> list[Fraction]:
    """In tenths of a mean machine, so that small differences between like machines vanish."""
    machines = inventory.machines
    costs = []
    for cpu, memory, devices in zip(
        _shares_of_mean(machines, "cpu"),
        _shares_of_mean(machines, "memory"),
        _costs_of_devices(machines),
        strict=True,
    ):
        # A machine whose size is unknown counts as a mean one.
        size = (cpu + memory) / 2 or 1
        costs.append(Fraction(max(round(10 * (size + devices)), 1), 10))
    pairs = zip(machines, costs, strict=True)
    if len({cost for machine, cost in pairs if not machine.facts.kept}) > 1:
        inventory.doubt(
            OF_RUNNING_COSTS,
            f"No prices were given, so a {inventory.platform.words.machine} costs by its size. "
            "Give --prices for what you pay.",
        )
    _doubt_spot_prices(inventory, sources=[None] * len(machines))
    return costs


def _shares_of_mean(machines: Sequence[Machine], resource: str) -> list[float]:
    capacities = [machine.capacity.get(resource, 0) for machine in machines]
    known = [capacity for capacity in capacities if capacity]
    mean_capacity = mean(known) if known else 1
    return [capacity / mean_capacity for capacity in capacities]


def _costs_of_devices(machines: Sequence[Machine]) -> list[float]:
    costs = [0.0] * len(machines)
    resources = {resource for machine in machines for resource in machine.capacity}
    for resource in sorted(filter(is_device, resources)):
        counts = [machine.capacity.get(resource, 0) for machine in machines]
        if is_accelerator(resource):
            each = ACCELERATOR_COST * MOST_DEVICES / max(*counts, MOST_DEVICES)
        elif max(counts) <= MOST_DEVICES and min(counts) < max(counts):
            each = OTHER_DEVICE_COST
        else:
            continue
        costs = [cost + each * count for cost, count in zip(costs, counts, strict=True)]
    return costs


def _by_licence(inventory: Inventory, licence: Licence) -> list[Fraction]:
    if licence.counts_sockets:
        costs = [processors.sockets for processors in _processors(inventory)]
        unit = "sockets"
    elif licence.least_cores:
        costs = [
            max(processors.cores, processors.sockets * licence.least_cores)
            for processors in _processors(inventory)
        ]
        unit = f"cores, and at least {licence.least_cores} for each socket"
    else:
        inventory.note(f"The running cost counts {inventory.cpu_unit}.", NoteKind.PRICES)
        return [Fraction(one.capacity.get("cpu", 0), MILLICORES) for one in inventory.machines]
    inventory.note(f"The running cost counts {unit}.", NoteKind.PRICES)
    return [Fraction(cost) for cost in costs]


def _processors(inventory: Inventory) -> list[Processors]:
    machines = inventory.machines
    words = inventory.platform.words
    if not any(machine.processors for machine in machines):
        raise InputError(
            f"prices: expected an export that shows each {words.machine}'s sockets; found none. "
            "RVTools has them in vHost's column '# CPU', and Proxmox VE in what the script of "
            "`import --proxmox-script` gathers. Or give --prices cores, or a file"
        )
    if unknown := where(machine.processors is None for machine in machines):
        names = a_few(machines[index].name for index in members_of(unknown))
        message = f"The export does not show the sockets of {names}, so each counts as having one."
        inventory.doubt(OF_RUNNING_COSTS, message, unknown)
    return [
        machine.processors or Processors(1, cores=machine.capacity.get("cpu", 0) // MILLICORES)
        for machine in machines
    ]


def _by_price_list(inventory: Inventory, path: PathLike) -> list[Fraction]:
    prices = read_price_sheet(path, NAME_COLUMN)
    price_list = PriceList(inventory, prices)
    rows = price_list.row_of_each_machine()
    inventory.currency = prices.currency
    unit = f"{prices.currency}, from" if prices.currency else "the unit of"
    inventory.note(f"The running cost is in {unit} {path}.", NoteKind.PRICES)
    if unmatched := price_list.unmatched():
        machine = inventory.platform.words.machine
        inventory.note(f"These rows of {path} match no {machine}: {a_few(unmatched)}.")
    _doubt_spot_prices(inventory, sources=rows)
    return [row.price if row else Fraction(0) for row in rows]


def _doubt_spot_prices(inventory: Inventory, sources: Sequence[Hashable]) -> None:
    """`sources` has what each machine's cost comes from. None should serve both markets."""
    spot_labels = defaultdict(set)
    for machine, source in zip(inventory.machines, sources, strict=True):
        if not machine.facts.kept:
            spot_labels[source].add(machine.spot_label)
    mixed = [max(labels) for labels in spot_labels.values() if "" in labels and any(labels)]
    if mixed:
        inventory.doubt(
            OF_RUNNING_COSTS,
            f"Spot and on-demand {inventory.platform.words.machines} are priced alike, though spot "
            f"ones cost far less. Give --prices a file with a row for {mixed[0]}.",
        )
