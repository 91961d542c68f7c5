"""The text of an import's `settings.toml`, with a comment on each choice."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

import numpy as np

from machreassign.fleet.facts import Quantity
from machreassign.fleet.platforms.inventory import Inventory
from machreassign.formats.tables.settings_writer import curve_setting
from machreassign.formats.times import DAY
from machreassign.model.curves import Points
from machreassign.model.history import DEFAULT_RISK
from machreassign.model.units import decimal_text

FULLEST = Fraction(9, 10)
"""How far `pack` fills a machine. More frees more machines, and leaves less room for a peak."""
FULLEST_BY_A_GLIMPSE = Fraction(8, 10)
"""The same for measured CPU of which too little was seen. Less frees fewer machines, and makes
`audit` call machines hot that are not. docs/benchmarks.md has the evidence for these three."""
LEAST_SEEN = 1.9 * DAY
"""A history of two days was nearly as safe as one of a week, and one of a day was not."""
COARSEST_STEP = 60 * 60
"""Means over so many seconds were as safe as every sample, and those over three hours were not."""
USUAL_STEP = 5 * 60
"""Samples without times are taken to be so many seconds apart."""
EVEN_WEIGHT_OF_LOAD = 0.07
"""A mean workload moves only between machines that would still differ by about fourteen points. A
move on a real fleet has a price, and a smaller difference may be noise."""
EVEN_WEIGHT_OF_PODS = 0.007
"""A tenth of that, so that the count of pods decides only where the load does not."""


def to_settings(
    inventory: Inventory,
    resources: Sequence[str],
    load: Sequence[str],
    curves: Mapping[str, Points],
) -> str:
    """`load` names the resources that the goals work on."""
    paragraphs = list(_general_paragraphs(inventory))
    for resource in resources:
        lines = list(_resource_lines(inventory, resource, load))
        if resource in curves:
            lines.append("# What each share of the capacity adds to the running cost under `cost`.")
            lines.append(curve_setting(curves[resource]))
        paragraphs.append("\n".join(lines))
    if inventory.platform.is_virtual:
        paragraphs.append(
            "# `move_cost` in processes.csv is 2, and 1 more for each 8 GiB that it copies."
        )
    return "\n\n".join(paragraphs) + "\n"


def _general_paragraphs(inventory: Inventory) -> Iterator[str]:
    yield f'# Tells `plan --script` what to write.\nplatform = "{inventory.platform.name}"'
    yield '# "even" spreads the load, and "pack" frees machines.\ngoal = "even"'
    if inventory.platform.is_virtual:
        why = "A live migration needs its memory on both hosts, so each must find room in turn."
    else:
        why = "Each evicted pod must find room in its turn."
    yield f"# {why}\nlive = true"
    yield (
        "# A machine that is above a capacity today, or under `pack` above its headroom, may stay\n"
        "# so, and gets no fuller.\ntolerate_overload = true"
    )
    if inventory.history:
        why = "The share of the machines' time in the history that CPU may be above its safety."
        yield f"# {why}\nrisk = {DEFAULT_RISK}"
    if inventory.quorum:
        why = "The cluster stops unless so many nodes are up, so `pack` keeps them."
        yield f"# {why}\nquorum = {inventory.quorum}"


def _resource_lines(inventory: Inventory, resource: str, load: Sequence[str]) -> Iterator[str]:
    yield f"[resources.{json.dumps(resource, ensure_ascii=False)}]"
    added = inventory.added_resources.get(resource)
    if added:
        yield f"# {added.meaning}"
        if added.is_transient:
            yield "transient = true"

    overcommit = min(
        machine.overcommit.get(resource, Fraction(1)) for machine in inventory.machines
    )
    if resource in inventory.machines[0].overcommit:
        yield (
            "# How many times its own amount a host may give out, unless machines.csv has a "
            "column for it."
        )
        yield f"overcommit = {decimal_text(overcommit)}"

    if resource in inventory.assumed_limits:
        yield "# That ratio is only assumed, so the measured use decides what can restart."
        yield "limits_restarts = false"

    if resource == Quantity.CPU.measured_name and resource in load and _is_a_glimpse(inventory):
        yield "# `pack` fills a machine this far. With a week of samples, 0.9 would do."
        yield f"safety = {float(FULLEST_BY_A_GLIMPSE)}"
    elif resource in ("cpu", "memory", *load):
        yield "# `pack` fills a machine this far, which leaves a tenth free."
        yield f"safety = {_safety(resource, overcommit)}"
    else:
        yield f"safety = {added.safety if added else 1}"

    yield "# How much it counts under `even`. More makes more moves."
    yield f"even_weight = {_even_weight(resource, load)}"


def _is_a_glimpse(inventory: Inventory) -> bool:
    """Whether the measured CPU of most workloads is too little to show their peaks."""
    return _workloads_seen_enough(inventory) < len(inventory.workloads) / 2


def _workloads_seen_enough(inventory: Inventory) -> int:
    measured = inventory.measured[Quantity.CPU]
    times = inventory.times
    if not measured.series or times is None or len(times) < 2:
        counts = (measured.sample_counts.get(workload, 1) for workload in inventory.workloads)
        return sum(count * USUAL_STEP >= LEAST_SEEN for count in counts)
    step = int(np.median(np.diff(times)))
    if len(times) * step < LEAST_SEEN or step > COARSEST_STEP:
        return 0
    return len(measured.series)


def _safety(resource: str, overcommit: Fraction) -> float:
    """`pack` never overcommits memory, even where the hosts may."""
    share = FULLEST / overcommit if resource == "memory" and overcommit > 1 else FULLEST
    return math.floor(100 * share) / 100


def _even_weight(resource: str, load: Sequence[str]) -> float:
    if resource in load:
        return EVEN_WEIGHT_OF_LOAD
    return EVEN_WEIGHT_OF_PODS if resource == "pods" else 0
