"""The allowances that follow from what machines do besides running processes."""

from collections.abc import Iterator, Sequence

import numpy as np

from machreassign.fleet.facts import facts_of
from machreassign.fleet.roll.allowances import Allowance, at_most
from machreassign.fleet.roll.witnesses import voters_with_witnesses
from machreassign.fleet.sections import separate_clusters
from machreassign.model.arguments import Ints
from machreassign.model.derived import closed_of, labels_of
from machreassign.model.instance import Instance
from machreassign.model.minimums import Minimum
from machreassign.model.pools import Mask
from machreassign.model.words import counted
from machreassign.solver import common_protection, room_without_worst, votes_needed


def duty_allowances(instance: Instance, failures: Ints) -> Iterator[Allowance]:
    """`failures` has, for each machine, how many of its cluster must be able to fail."""
    if instance.quorum:
        yield _for_quorum(instance, int(failures.min()))
    for minimum in instance.minimums:
        yield _for_minimum(instance, minimum, int(failures[list(minimum.machines)].min()))
    for storage, members in storages_of(instance):
        yield from _for_storage(instance, storage, members)
    for voters in voters_with_witnesses(instance):
        yield at_most(1, _mask(instance, voters.tolist()))
    if (members := control_plane_of(instance)).any():
        yield _for_control_plane(instance, members)


def storages_of(instance: Instance) -> Iterator[tuple[str, Mask]]:
    """The name of each shared storage, and the machines that serve it or may do so."""
    duties = [machine.storage_duty for machine in facts_of(instance).machines]
    if not any(duties):
        return
    for cluster in separate_clusters(instance):
        serving = {machine: duty for machine in cluster.tolist() if (duty := duties[machine])}
        if serving:
            yield next(iter(serving.values())).storage, _mask(instance, list(serving))


def control_plane_of(instance: Instance) -> Mask:
    machines = enumerate(facts_of(instance).machines)
    return _mask(instance, [index for index, machine in machines if machine.is_control_plane])


def may_lose_control(instance: Instance, machines_out: Sequence[int]) -> bool:
    """Whether a failure could leave the control plane no majority while some of it is out.

    The checker sees those machines as drained, and a machine that is only drained still votes.
    """
    members = control_plane_of(instance)
    is_out = _mask(instance, list(machines_out))
    if not (members & is_out).any():
        return False
    voters = np.flatnonzero(members & ~is_out & (instance.availability != "down"))
    if not voters.size:
        return True
    left = room_without_worst(common_protection(instance, voters), voters, np.ones_like(voters))
    return 2 * int(left) <= int(members.sum())


def _mask(instance: Instance, machines: list[int]) -> Mask:
    return np.isin(np.arange(len(instance.capacity)), machines)


def _for_quorum(instance: Instance, failures: int) -> Allowance:
    votes = (~closed_of(instance)).astype(np.int64)
    needed = votes_needed(instance)
    spare = max(int(votes.sum()) - needed, 0)
    machines = counted(needed, labels_of(instance).words.machine)
    return Allowance(
        offers=votes,
        spare=spare,
        spare_if_several=spare,
        failures=failures,
        why=f"the quorum needs {machines}, and only {votes.sum()} can vote",
    )


def _for_minimum(instance: Instance, minimum: Minimum, failures: int) -> Allowance:
    """The count of a storage includes a machine for a rebuild, so one may go if it could fail."""
    members = _mask(instance, list(minimum.machines)) & (instance.availability != "down")
    in_service = int(members.sum())
    spare = max(in_service - minimum.count, 0)
    is_storage = facts_of(instance).machine(minimum.machines[0]).storage_duty is not None
    if in_service < minimum.to_survive:
        spare = 0
    elif minimum.to_survive or (is_storage and not spare):
        spare = max(spare, 1)
    words = labels_of(instance).words
    return Allowance(
        offers=members.astype(np.int64),
        spare=spare,
        spare_if_several=in_service - minimum.to_survive + 1,
        failures=failures if minimum.to_survive else 0,
        why=f"no {words.machine} can be spared of those that are needed for {minimum.why}",
    )


def _for_storage(instance: Instance, storage: str, members: Mask) -> Iterator[Allowance]:
    """No export shows how many copies each object has now, so we count on one to spare."""
    yield at_most(1, members)
    is_away = members & np.isin(instance.availability, ("evacuate", "down"))
    if is_away.any():
        away = labels_of(instance).listed("machine", np.flatnonzero(is_away))
        why = (
            f"{storage} may already be without {away}, and the export does not show that its "
            "data has been rebuilt"
        )
        yield at_most(0, members & ~is_away, why)


def _for_control_plane(instance: Instance, members: Mask) -> Allowance:
    """With fewer than three, it is down for each reboot whatever we do."""
    is_up = members & (instance.availability != "down")
    total = int(members.sum())
    keeps_majority = 2 * (int(is_up.sum()) - 1) > total
    why = "the control plane would lose its quorum, as one of its nodes is down already"
    return at_most(1 if keeps_majority or is_up.sum() == total else 0, is_up, why)
