"""Asking the core for the restarts after each failure, and keeping what can be confirmed."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from machreassign import _core
from machreassign.checker.arrays import Flags
from machreassign.checker.failover.excuses import excused_among
from machreassign.checker.failover.minimums import confirm_minimums
from machreassign.checker.failover.restarts import refused_failures
from machreassign.checker.placement import Placement
from machreassign.model.arguments import Ints
from machreassign.model.derived import homes_of, last_remembered, minimums_of, remembered
from machreassign.model.goals import FREEING
from machreassign.model.instance import Instance
from machreassign.model.native import native_of, to_native


def _empty() -> Ints:
    return np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class Failover:
    """What the failure of each machine would do. It is empty where failures are not minded."""

    exposed: Ints = field(default_factory=_empty)
    """The machines whose failure is not shown to be survived."""
    undecided: Ints = field(default_factory=_empty)
    """Those of them for which a restart may exist all the same."""
    stranded: Ints = field(default_factory=_empty)
    """The processes for which no restart was found, and that are not excused."""
    excused: Ints = field(default_factory=_empty)
    """The processes that need no restart, for either of two causes. Daemons are left out."""
    unrestartable: Ints = field(default_factory=_empty)
    """Those of them that are lost with their machine, whatever room there is."""
    spares: Ints = field(default_factory=_empty)
    """Under `pack` and `cost`, the empty machines that stay for a failure."""
    voters: Ints = field(default_factory=_empty)
    """Under those goals, the empty machines that stay for a minimum, such as the quorum."""
    component: Ints = field(default_factory=_empty)
    """For each machine, a number that it shares with those that it can exchange processes with."""
    restarts: Ints = field(default_factory=_empty)
    """For each process, its machine after its own has failed. It is -1 if it has none, or if
    that failure is not shown to be survived."""

    @property
    def unholdable(self) -> Ints:
        """The other excused processes, which no other machine could hold."""
        return np.setdiff1d(self.excused, self.unrestartable)

    @cached_property
    def kept(self) -> Ints:
        """The empty machines that stay, for either reason."""
        return np.sort(np.concatenate([self.spares, self.voters]))


NOT_MINDED = Failover()


def minds_failures(instance: Instance) -> bool:
    return bool(instance.survive or (minimums_of(instance) and instance.goal in FREEING))


def failover_of(placement: Placement) -> Failover:
    """The placement must be the original, or keep every other rule."""
    instance = placement.instance
    if not minds_failures(instance):
        return NOT_MINDED
    if (placement.machine == homes_of(instance)).all():
        return original_failover(instance)
    return _latest_failover(instance, placement.machine)


@remembered
def original_failover(instance: Instance) -> Failover:
    return _confirmed_failover(Placement(instance, homes_of(instance)))


@last_remembered
def _latest_failover(instance: Instance, assignment: Ints) -> Failover:
    return _confirmed_failover(Placement(instance, assignment))


@dataclass(frozen=True)
class _Proposal:
    """What the core answers."""

    targets: Ints
    """The machine on which each process restarts if its own fails, or -1 for none."""
    hopeless: Ints
    """The machines for whose processes the core has found that no restart exists."""
    spares: Ints
    voters: Ints
    components: Ints


def _proposal_for(placement: Placement) -> _Proposal:
    instance = placement.instance
    answer = _core.failover(native_of(instance), to_native(instance, placement.machine))
    # The core's numbers have no sign, and its largest stands for -1.
    signed = {name: words.view(np.int32).astype(np.int64) for name, words in answer.items()}
    return _Proposal(**signed)


def _confirmed_failover(placement: Placement) -> Failover:
    proposal = _proposal_for(placement)
    remains = _remaining_machines(placement, proposal.spares)
    stays = remains.copy()
    stays[proposal.voters] = True
    confirm_minimums(placement.instance, stays)
    if not placement.instance.survive:
        return Failover(
            spares=proposal.spares, voters=proposal.voters, component=proposal.components
        )
    without_restart = np.flatnonzero(placement.works & (proposal.targets < 0))
    is_excused = excused_among(placement, without_restart)
    stranded = without_restart[~is_excused]
    refused = refused_failures(placement, proposal.targets, remains)
    exposed = np.union1d(placement.machine[stranded], refused)
    return Failover(
        exposed=exposed,
        restarts=np.where(np.isin(placement.machine, exposed), -1, proposal.targets),
        undecided=np.setdiff1d(exposed, proposal.hopeless),
        stranded=stranded,
        excused=without_restart[is_excused],
        unrestartable=without_restart[~placement.instance.restartable[without_restart]],
        spares=proposal.spares,
        voters=proposal.voters,
        component=proposal.components,
    )


def _remaining_machines(placement: Placement, spares: Ints) -> Flags:
    """Whether each machine is still there for a restart. Some goals give up the empty ones."""
    if placement.instance.goal not in FREEING:
        return np.ones(len(placement.instance.capacity), bool)
    remains = placement.in_use.copy()
    remains[spares] = True
    return remains
