"""What `size` says about its answer."""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

from machreassign.fleet.capacity.amounts import resource_keys
from machreassign.fleet.capacity.sizing.capacities import GROWING
from machreassign.fleet.capacity.sizing.catalogue import Catalogue
from machreassign.fleet.capacity.sizing.roles import Roles
from machreassign.fleet.explain.section_figures import MOST_ROWS
from machreassign.fleet.facts import facts_of
from machreassign.fleet.hardware import MEASURED
from machreassign.model.derived import labels_of
from machreassign.model.labels import Labels
from machreassign.model.text import aligned
from machreassign.model.units import decimal_text
from machreassign.model.words import Words, opening


def assumptions(roles: Roles, catalogue: Catalogue, growth: Fraction) -> Iterator[str]:
    instance, say = roles.instance, labels_of(roles.instance)
    words, keys = say.words, resource_keys(instance)
    if growth:
        grown = (
            [it for it in keys if it in GROWING]
            if facts_of(instance).platform
            else ["every resource"]
        )
        yield f"Each {words.process} grows by {decimal_text(100 * growth)}% in {', '.join(grown)}."
    if instance.survive:
        yield f"If any one {words.machine} fails, the others have room for its {words.processes}."
    else:
        yield "No room is kept for a failure. Give --survive 1 for that."
    same = [
        "headroom",
        *["overcommit"] * bool(say.overcommit),
        *["daemons"] * bool(instance.daemon.any()),
    ]
    yield f"A new {words.machine} has what today's have: {', '.join(same)}."
    missing = [it for at, it in enumerate(keys) if at not in catalogue.amounts]
    if measured := [it for it in missing if it in MEASURED]:
        yield (
            f"For {' and '.join(measured)}, its CPUs are as fast as today's, and it uses as much "
            "for itself."
        )
    if others := [it for it in missing if it not in MEASURED]:
        yield f"The catalogue has no column for {', '.join(others)}, so it has as much as today's."
    if facts_of(instance).is_virtual:
        yield (
            f"Every new {words.machine} of a cluster is taken to reach its storage and networks, "
            f"and every {words.process} to be able to move, also one that is held today."
        )
    elif len(roles.examples) > len(roles.clusters):
        yield f"It takes the pools, zones and labels of one of today's {words.machines}."
    if facts_of(instance).platform and not facts_of(instance).is_virtual:
        yield (
            "The catalogue's amounts count as allocatable. Pods that are held today move too, and "
            "nodes are bought only for what is no daemon or static pod."
        )
    if waiting := int((instance.assignment[roles.workloads] < 0).sum()):
        yield (
            f"{opening(words.processes)} on none of today's {words.machines} count in the largest "
            f"cluster that they may use: {waiting:,}."
        )
    if roles.dropped:
        listed = Labels({"rule": tuple(roles.dropped)}).listed("rule", range(len(roles.dropped)))
        yield f"Left out, as they name today's {words.machines} or do not hold today: {listed}."


def summary(answer: Mapping[str, Any], words: Words) -> str:
    """`answer` has the keys of `--json`."""
    clusters = answer["clusters"]
    rows = [[words.section if len(clusters) > 1 else "", "buy", "best single model"]]
    rows[0] += ["price", "bound", "single's price"]
    shown = list(clusters.items())[:MOST_ROWS] if len(clusters) > 1 else []
    for name, it in [*shown, ("all", answer)]:
        single = it["single"]
        rows.append([name, _order(it["buy"]), _order(single.buy) if single else "none found"])
        rows[-1] += [f"{it['price']:,}", f"{it['lower_bound']:,}"]
        rows[-1] += [f"{single.price:,}" if single else ""]
    lines = ["  ".join(it).rstrip() for it in aligned(rows, left=3)]
    lines += [f"--json has all {len(clusters):,}."] * (len(clusters) > MOST_ROWS)
    price, bound = answer["price"], answer["lower_bound"]
    verdict = "It is proved that no mix is cheaper."
    if bound < price:
        saving = math.ceil(1000 * (1 - bound / price)) / 10
        verdict = f"It is proved that no mix saves more than {saving}% on this."
    return "\n".join([*lines, "", verdict, *answer["assumptions"]])


def _order(buy: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} x {model}" for model, count in buy.items() if count)
