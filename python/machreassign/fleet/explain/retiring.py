"""What `--retire` asks of the operator, and what it could gain."""

from collections.abc import Iterator

import numpy as np

from machreassign.fleet.facts import facts_of
from machreassign.fleet.facts.doubts import Doubt
from machreassign.fleet.facts.platform import PROXMOX
from machreassign.model.derived import is_retiring, labels_of, protections_of
from machreassign.model.instance import Instance
from machreassign.model.minimums import QUORUM_WHEN_RETIRING


def removal_text(instance: Instance) -> str:
    """How to take machines out of a cluster without stopping it."""
    labels = labels_of(instance)
    words = labels.words
    is_proxmox = facts_of(instance).platform == PROXMOX
    command = " with `pvecm delnode`" if is_proxmox else ""
    sentences = [
        f"Switching {words.machines} off is not enough: until some are removed, the cluster stops "
        f"unless {labels.given_quorum:,} of its {len(instance.capacity):,} are up.",
        f"Switch one off, remove it{command}, and only then go on to the next.",
    ]
    down = np.flatnonzero(instance.availability == "down")
    if down.size:
        sentences.append(f"First bring back or remove {labels.listed('machine', down)}.")
    if is_proxmox:
        sentences.append(
            "Any QDevice must be removed before the first node, and more may then have to be up."
        )
    return " ".join(sentences)


def doubts_of_retiring(instance: Instance) -> Iterator[Doubt]:
    if not is_retiring(instance):
        return
    words = labels_of(instance).words
    yield Doubt(("free",), removal_text(instance))
    yield Doubt(
        ("survives",),
        f"We assume that each {words.machine} that is off has been removed from the cluster, and "
        "that the others have one vote each, with no vote from outside.",
    )


def could_retire_more(instance: Instance, *, staying: int) -> bool:
    """Whether fewer machines than those would do for the quorum of a smaller cluster."""
    failures = max((protection.count for protection in protections_of(instance)), default=0)
    return max(QUORUM_WHEN_RETIRING, 2 * failures + 1) < staying <= instance.quorum
