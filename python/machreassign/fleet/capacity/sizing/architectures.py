"""A program that has run only on one architecture may not run on another."""

import numpy as np

from machreassign.fleet.capacity.sizing.catalogue import ANY_ARCHITECTURE, Catalogue
from machreassign.fleet.facts import facts_of
from machreassign.model.instance import Instance
from machreassign.model.pools import Mask

USUAL_ARCHITECTURE = "amd64"


def architectures_of(today: Instance, catalogue: Catalogue) -> list[str]:
    """For each of today's machines."""
    facts = facts_of(today)
    assumed = assumed_architecture(today, catalogue)
    return [facts.machine(index).architecture or assumed for index in range(len(today.capacity))]


def assumed_architecture(today: Instance, catalogue: Catalogue) -> str:
    """That of a machine which shows none. A catalogue with only one is taken to suit the fleet,
    unless that is of virtual machines, whose hosts are hardly ever of another."""
    offered = set(catalogue.architectures) - {ANY_ARCHITECTURE}
    if len(offered) == 1 and not facts_of(today).is_virtual:
        return offered.pop()
    return USUAL_ARCHITECTURE


def suitable_models(today: Instance, catalogue: Catalogue) -> Mask:
    """For each of today's machines and each model, whether the model can run what it runs."""
    needed = np.array(architectures_of(today, catalogue))[:, None]
    offered = np.array(catalogue.architectures)
    return np.asarray((offered == needed) | (offered == ANY_ARCHITECTURE))
