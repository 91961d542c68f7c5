"""Asking the core for the restarts after each failure, and keeping what can be confirmed."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from machreassign import _core
from machreassign.checker.arrays import Flags
from machreassign.checker.failover.components import confirm_components
from machreassign.checker.failover.coverage import Coverage, cluster_numbers
from machreassign.checker.failover.excuses import excused_among
from machreassign.checker.failover.minimums import confirm_minimums
from machreassign.checker.failover.played import Outcome, Played
from machreassign.checker.failover.restart_table import Restarts
from machreassign.checker.failover.restarts import refused_scenarios
from machreassign.checker.failover.shelters import shelter_counts
from machreassign.checker.placement import Placement
from machreassign.model.arguments import Ints
from machreassign.model.derived import homes_of, last_remembered, minimums_of, remembered
from machreassign.model.goals import FREEING
from machreassign.model.instance import Instance
from machreassign.model.native import native_of, to_native
from machreassign.model.scenarios import has_wide_scenarios, protected_of


def _empty() -> Ints:
    return np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class Failover:
    """What the failures would do. It is empty where failures are not minded."""

    exposed: Ints = field(default_factory=_empty)
    """The machines in use that are in a scenario which is not shown to be survived."""
    exposed_alone: Ints = field(default_factory=_empty)
    """Those of them that need no other machine to fail with them for that."""
    undecided: Ints = field(default_factory=_empty)
    """The exposed ones for which restarts may exist all the same."""
    stranding: Ints = field(default_factory=_empty)
    """The machines in a scenario for which the core has proposed no restarts of all processes.
    Only a placement that is broken already has other exposed ones, whose restarts were refused."""
    stranding_alone: Ints = field(default_factory=_empty)
    """Those of them that need no other machine to fail with them for that."""
    stranded: Ints = field(default_factory=_empty)
    """The processes for which no restart was found, and that are not excused."""
    stranded_alone: Ints = field(default_factory=_empty)
    """Those of them that find none when only their own machine fails."""
    excused: Ints = field(default_factory=_empty)
    """The processes that need no restart in some scenario. Daemons are left out."""
    unrestartable: Ints = field(default_factory=_empty)
    """Those of them that are lost with their machine, whatever room there is."""
    lost_with_others: Ints = field(default_factory=_empty)
    """Those of them that are excused only where further machines fail with their own."""
    unsurvived: tuple[Outcome, ...] = ()
    """Examples of the scenarios of several machines that strand a process."""
    spares: Ints = field(default_factory=_empty)
    """Under `pack` and `cost`, the empty machines that stay for a failure."""
    voters: Ints = field(default_factory=_empty)
    """Under those goals, the empty machines that stay for a minimum, such as the quorum."""
    component: Ints = field(default_factory=_empty)
    """For each machine, a number that it shares with those that it can exchange processes with."""
    restarts: Ints = field(default_factory=_empty)
    """For each process, its machine after its own has failed alone. It is -1 if it has none, or if
    that failure is not shown to be survived."""

    @property
    def unholdable(self) -> Ints:
        """The other excused processes, which no other machine could hold."""
        return np.setdiff1d(self.excused, np.append(self.unrestartable, self.lost_with_others))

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
    stranding: Ints
    stranding_alone: Ints
    spares: Ints
    voters: Ints
    components: Ints
    in_components: Ints
    """The machines that are in one. It is empty if the fleet is all of a piece."""
    wide: Mapping[str, Any]
    """The scenarios of several machines that it has played out."""
    shelters: Ints
    """For one shelter after another, the `targets` within it."""


def _proposal_for(placement: Placement) -> _Proposal:
    instance = placement.instance
    answer = _core.failover(native_of(instance), to_native(instance, placement.machine))
    wide = answer.pop("wide")
    # The core's numbers have no sign, and its largest stands for -1.
    signed = {name: words.view(np.int32).astype(np.int64) for name, words in answer.items()}
    return _Proposal(wide=wide, **signed)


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
    failover = _of_single_failures(placement, proposal, remains)
    if has_wide_scenarios(placement.instance):
        return _with_wide_scenarios(failover, placement, proposal, remains)
    return failover


def _of_single_failures(placement: Placement, proposal: _Proposal, remains: Flags) -> Failover:
    is_protected = protected_of(placement.instance)[placement.machine]
    without_restart = np.flatnonzero(placement.works & is_protected & (proposal.targets < 0))
    is_excused = excused_among(placement, without_restart)
    stranded = without_restart[~is_excused]
    restarts = Restarts.of_single_failures(placement, proposal.targets)
    exposed = np.union1d(
        placement.machine[stranded], refused_scenarios(placement, restarts, remains)
    )
    return Failover(
        exposed=exposed,
        exposed_alone=exposed,
        restarts=np.where(np.isin(placement.machine, exposed), -1, proposal.targets),
        undecided=np.setdiff1d(exposed, proposal.hopeless),
        stranding=proposal.stranding,
        stranding_alone=proposal.stranding_alone,
        stranded=stranded,
        stranded_alone=stranded,
        excused=without_restart[is_excused],
        unrestartable=without_restart[~placement.instance.restartable[without_restart]],
        spares=proposal.spares,
        voters=proposal.voters,
        component=proposal.components,
    )


def _with_wide_scenarios(
    single: Failover, placement: Placement, proposal: _Proposal, remains: Flags
) -> Failover:
    component_of = _confirmed_components(placement, proposal)
    cluster_of = cluster_numbers(placement.instance, component_of)
    must_restart = placement.works.copy()
    must_restart[single.excused] = False
    shelters = shelter_counts(
        placement,
        proposal.shelters.reshape(-1, max(len(must_restart), 1)),
        must_restart=must_restart,
        remains=remains,
        cluster_of=cluster_of,
        component_of=component_of,
    )
    played = Played(placement, proposal.wide, remains)
    coverage = Coverage(
        placement, played, shelters=shelters, remains=remains, cluster_of=cluster_of
    )
    exposed = np.union1d(single.exposed, coverage.exposed)
    return replace(
        single,
        exposed=exposed,
        undecided=np.setdiff1d(exposed, np.append(proposal.hopeless, played.hopeless_machines)),
        stranded=np.union1d(single.stranded, played.stranded),
        excused=np.union1d(single.excused, played.lost),
        lost_with_others=np.setdiff1d(played.lost, single.excused),
        unsurvived=tuple(coverage.unsurvived),
    )


def _confirmed_components(placement: Placement, proposal: _Proposal) -> Ints:
    """The component of each machine, or -1 for none. Failures in two do not bear on each other."""
    if not proposal.in_components.size:
        return proposal.components
    component_of = np.full(len(proposal.components), -1)
    component_of[proposal.in_components] = proposal.components[proposal.in_components]
    confirm_components(placement, component_of)
    return component_of


def _remaining_machines(placement: Placement, spares: Ints) -> Flags:
    """Whether each machine is still there for a restart. Some goals give up the empty ones."""
    if placement.instance.goal not in FREEING:
        return np.ones(len(placement.instance.capacity), bool)
    remains = placement.in_use.copy()
    remains[spares] = True
    return remains
