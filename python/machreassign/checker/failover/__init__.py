"""Whether a fleet survives the failure of any one machine.

The core proposes where each process would restart. A failure counts as survived only once the
checks here have confirmed that placement.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from machreassign import _core
from machreassign.checker.constraints import Violation
from machreassign.checker.failover.excuses import excused_among
from machreassign.checker.failover.restarts import refused_failures
from machreassign.checker.placement import Placement
from machreassign.model.arguments import Ints
from machreassign.model.derived import closed_of, homes_of, labels_of, last_remembered, remembered
from machreassign.model.instance import Instance
from machreassign.model.native import native_of, to_native


def _none() -> Ints:
    return np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class Failover:
    exposed: Ints = field(default_factory=_none)
    """The machines whose failure is not shown to be survived."""
    undecided: Ints = field(default_factory=_none)
    """Those of them for which a restart may exist all the same."""
    stranded: Ints = field(default_factory=_none)
    excused: Ints = field(default_factory=_none)
    """The processes that no other machine could hold. Daemons are left out."""
    spares: Ints = field(default_factory=_none)
    voters: Ints = field(default_factory=_none)
    """Under `pack`, the empty machines that stay for a failure, and for the quorum."""
    component: Ints = field(default_factory=_none)
    """For each machine, a number that it shares with those that it can exchange processes with."""

    @property
    def kept(self) -> Ints:
        return np.sort(np.append(self.spares, self.voters))


def minds_failures(instance: Instance) -> bool:
    return bool(instance.survive or (instance.quorum and instance.goal == "pack"))


def quorum_of(instance: Instance) -> int:
    """How many machines `pack` keeps for it. No fewer than three can lose one and have a
    majority."""
    wanted = instance.quorum and max(instance.quorum, 3 * instance.survive)
    return min(wanted, int((~closed_of(instance)).sum()))


def failover_of(placement: Placement) -> Failover:
    """The placement must be the original, or keep every other rule."""
    instance = placement.instance
    if not minds_failures(instance):
        return Failover()
    if (placement.machine == homes_of(instance)).all():
        return _today(instance)
    return _recent(instance, placement.machine)


@remembered
def _today(instance: Instance) -> Failover:
    return _judged(instance, homes_of(instance))


def _judged(instance: Instance, assignment: Ints) -> Failover:
    found = {
        name: it.view(np.int32).astype(np.int64)
        for name, it in _core.failover(native_of(instance), to_native(instance, assignment)).items()
    }
    placement, target = Placement(instance, assignment), found["targets"]
    remains = placement.in_use | (instance.goal != "pack")
    remains[found["spares"]] = True
    if remains.sum() + len(np.setdiff1d(found["voters"], np.flatnonzero(remains))) < quorum_of(
        instance
    ):
        raise RuntimeError("internal error: the machines that stay are no quorum")
    left = np.flatnonzero(
        (assignment >= 0) & (target < 0) & ~instance.daemon & bool(instance.survive)
    )
    is_excused = excused_among(placement, left)
    stranded = left[~is_excused]
    refused = refused_failures(placement, target, remains) if instance.survive else _none()
    exposed = np.union1d(assignment[stranded], refused)
    return Failover(
        exposed,
        np.setdiff1d(exposed, found["hopeless"]),
        stranded,
        left[is_excused],
        found["spares"],
        found["voters"],
        found["components"],
    )


_recent = last_remembered(_judged)


def lost(placement: Placement) -> Ints:
    """The machines that have become unsafe. One that was empty has not, if its component was."""
    instance, after = placement.instance, failover_of(placement)
    if not after.exposed.size:
        return after.exposed
    before, was_in_use = _today(instance), Placement(instance, instance.assignment).in_use
    may_strand = ~was_in_use & np.isin(before.component, before.component[before.exposed])
    may_strand[before.exposed] = True
    return np.extract(~may_strand[after.exposed], after.exposed)


def exposure(placement: Placement) -> int:
    """The components that do not survive, and the machines that have become unsafe."""
    after = failover_of(placement)
    return len(set(after.component[after.exposed].tolist())) + len(lost(placement))


def exempt_components(placement: Placement) -> Ints:
    """The components in which a drain, or placing a process, comes before surviving a failure."""
    instance, homes = placement.instance, homes_of(placement.instance)
    is_emptied = np.isin(instance.availability, ("evacuate", "drain"))
    emptied = np.flatnonzero(is_emptied & Placement(instance, homes).in_use)
    given = placement.machine[(homes < 0) & (placement.machine >= 0)]
    return np.unique(failover_of(placement).component[np.append(emptied, given)])


def survive(placement: Placement) -> Iterator[Violation]:
    instance, after = placement.instance, failover_of(placement)
    if not instance.survive:
        return
    say, counts = labels_of(instance), ~np.isin(after.component, exempt_components(placement))
    for machine in (it for it in lost(placement).tolist() if counts[it]):
        yield Violation("survive", f"{describe_exposure(placement, np.array([machine]))}.")
    was_in_use = Placement(instance, instance.assignment).in_use
    for machine in after.spares[(counts & was_in_use)[after.spares]]:
        yield Violation(
            "survive",
            f"Machine {say.name('machine', machine)} is freed, but without it no restart was found "
            "for the processes of a machine that fails.",
        )


def describe_exposure(placement: Placement, machines: Ints) -> str:
    """A sentence on some machines that are exposed, without its full stop."""
    say, after = labels_of(placement.instance), failover_of(placement)
    which = f"{'one of ' * (len(machines) > 1)}{say.listed('machine', machines)}"
    left = after.stranded[np.isin(placement.machine[after.stranded], machines)]
    such = f", such as {say.listed('process', left[:3])}" if left.size else ""
    if np.isin(machines, after.undecided).any():
        return (
            f"It could not be decided whether the failure of {which} is survived: no restart was "
            f"found for some {say.words.processes}{such}"
        )
    return f"If {which} fails, some of its {say.words.processes} cannot restart{such}"
