"""What could overturn a purchase: the import's doubts, and what the catalogue leaves open."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from machreassign.fleet.capacity.sizing.architectures import architectures_of
from machreassign.fleet.capacity.sizing.catalogue import ANY_ARCHITECTURE, Catalogue
from machreassign.fleet.capacity.sizing.templates import Templates
from machreassign.fleet.explain.caveats import caveats_of
from machreassign.fleet.explain.measured_period import doubts_of_measured_period
from machreassign.fleet.facts import facts_of, measures_of
from machreassign.fleet.facts.doubts import OF_RUNNING_COSTS, Doubt
from machreassign.fleet.facts.measures import is_accelerator
from machreassign.model.arguments import Ints
from machreassign.model.caveat import Caveat, Claim
from machreassign.model.derived import labels_of, with_labels
from machreassign.model.instance import Instance

OF_A_PURCHASE: tuple[Claim, ...] = ("proved", "price")


def purchase_caveats(
    today: Instance, templates: Templates, catalogue: Catalogue
) -> tuple[Caveat, ...]:
    sized = np.concatenate([cluster.machines for cluster in templates.clusters])
    claims = dict.fromkeys(OF_A_PURCHASE, sized)
    if today.survive:
        claims["survives"] = sized
    facts = facts_of(today)
    doubts = (
        *_on_minimums(templates),
        *_on_accelerators(templates, catalogue),
        *_on_architectures(today, catalogue, sized),
        *(replace(doubt, limits=("price",)) for doubt in doubts_of_measured_period(today)),
        *(doubt for doubt in facts.doubts if doubt.limits != OF_RUNNING_COSTS),
    )
    labels = replace(labels_of(today), attachment=replace(facts, doubts=doubts))
    return caveats_of(with_labels(today, labels), claims)


def _on_minimums(templates: Templates) -> Iterator[Doubt]:
    today = templates.today
    labels = labels_of(today)
    machine = labels.words.machine
    message = (
        f"The least number of {labels.words.machines} is today's, so each new {machine} must "
        "offer as much for it as an old one. The catalogue does not show disks: see that the new "
        "ones hold the data, with its growth. Larger ones may allow fewer."
    )
    for minimum in today.minimums:
        names = today.machine_names or ()
        bears_on = tuple(names[index] for index in minimum.machines if names)
        yield Doubt(OF_A_PURCHASE, message, bears_on)


def _on_accelerators(templates: Templates, catalogue: Catalogue) -> Iterator[Doubt]:
    today = templates.today
    demands = today.requirement[templates.workloads].sum(axis=0)
    for measure in measures_of(today):
        is_unlisted = measure.index not in catalogue.amounts
        if is_accelerator(measure.name) and demands[measure.index] and is_unlisted:
            yield Doubt(
                OF_A_PURCHASE,
                f"The catalogue has no column {measure.name}, so any model is taken to come with "
                "today's at no extra price. Add the column.",
            )


def _on_architectures(today: Instance, catalogue: Catalogue, sized: Ints) -> Iterator[Doubt]:
    of_machines = architectures_of(today, catalogue)
    in_use = sorted({of_machines[machine] for machine in sized})
    if len(in_use) > 1 and ANY_ARCHITECTURE in catalogue.architectures:
        yield Doubt(
            OF_A_PURCHASE,
            f"Today's {labels_of(today).words.machines} are {' and '.join(in_use)}, and a model "
            "with no arch is taken to be on sale as each. Give the catalogue a column arch.",
        )
