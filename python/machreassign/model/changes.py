"""The fleet as it stands after moves, arrivals and departures."""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from machreassign.model.arguments import Ints
from machreassign.model.arrivals import Attributes, with_arrivals
from machreassign.model.chosen_processes import chosen_processes
from machreassign.model.departures import without_departures
from machreassign.model.fields import FIELDS, Reading
from machreassign.model.given_assignment import machines_of
from machreassign.model.history import NEW
from machreassign.model.labels import Labels


def changed_attributes(instance: Any, assignment: Any, add: Any, remove: Any) -> Attributes:
    """`assignment` and `remove` are in the instance's own numbers."""
    labels: Labels = instance._labels
    old: Attributes = instance.__getstate__()
    attributes = old.copy()
    attributes["together_names"] = labels.names.get("together", ())
    if assignment is not None:
        attributes["assignment"] = _assignment(instance, assignment)
    stays = np.ones(len(instance.assignment), bool)
    if remove is not None:
        stays = ~chosen_processes(instance, "remove", remove)
    # Arrivals come first, so that a service whose processes are all replaced keeps its rules.
    if add is not None:
        staying_names = compress(instance.process_names, stays) if instance.process_names else ()
        attributes |= with_arrivals(attributes, add, staying_names)
    arrivals = len(attributes["assignment"]) - len(stays)
    if not stays.all():
        attributes |= without_departures(
            attributes, np.concatenate([stays, np.ones(arrivals, bool)])
        )
    if arrivals or not stays.all():
        attributes["_labels"] = _labels(labels, attributes, stays.nonzero()[0], arrivals)
        if instance.history:
            rows = np.append(np.flatnonzero(stays), np.full(arrivals, NEW))
            attributes["history"] = instance.history.following(rows, attributes["requirement"])
    del attributes["together_names"]
    return {name: value for name, value in attributes.items() if value is not old[name]}


def _assignment(instance: Any, value: Any) -> Ints:
    value = machines_of("assignment", value, instance.process_names)
    counts = {"process": len(instance.assignment), "machine": len(instance.capacity)}
    so_far = Reading(counts=counts)
    assignment: Ints = FIELDS["assignment"].check("assignment", value, so_far)
    so_far.values["assignment"] = assignment
    if instance.daemon.any():
        FIELDS["daemon"].check("daemon", instance.daemon, so_far)
    return assignment


def _labels(labels: Labels, attributes: Attributes, staying: Ints, arrivals: int) -> Labels:
    renewed = {kind: attributes[f"{kind}_names"] for kind in ("process", "service")}
    renewed["together"] = attributes["together_names"] or None
    renewed["rule"] = tuple(group.rule for group in attributes["groups"]) or None
    names = {kind: each for kind, each in (labels.names | renewed).items() if each is not None}
    attachment = labels.attachment and labels.attachment.with_processes(staying.tolist(), arrivals)
    return replace(labels, names=names, attachment=attachment)
