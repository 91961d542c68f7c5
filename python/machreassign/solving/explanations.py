"""What the core's rules have to say, in the user's names."""

import numpy as np
from numpy.typing import NDArray

from machreassign import _core
from machreassign.checker.failover import describe_exposure, failover_of
from machreassign.checker.placement import Placement
from machreassign.checker.proofs.by_shedding import fewest_moves
from machreassign.errors import InfeasibleError
from machreassign.model.derived import closed_of, labels_of
from machreassign.model.native import native_of, to_native
from machreassign.model.rules import Limits
from machreassign.model.words import counted

EXPLAINED = 3


def refuse_the_impossible(limits: Limits) -> None:
    """Raise if it is plain, without a search, that no valid assignment exists."""
    instance, most = limits.instance, limits.max_moves
    cause = native_of(instance).impossibility(limits.pinned, most)
    if cause is None and most is not None and (needed := fewest_moves(limits)) > most:
        cause = f"The repair takes at least {needed} moves, but max_moves is {most}."
    if cause:
        raise InfeasibleError(f"no valid assignment exists. {labels_of(instance).filled(cause)}")


def why_unplaced(placement: Placement, pinned: NDArray[np.bool_]) -> str:
    """A warning that explains the first few unplaced processes that differ."""
    instance, say = placement.instance, labels_of(placement.instance)
    kinds: dict[tuple[bytes, int], int] = {}
    for process in placement.unplaced.tolist():
        if len(kinds) < EXPLAINED:
            kind = instance.requirement[process].tobytes(), instance.allowed.set_of[process]
            kinds.setdefault(kind, process)
    count, found = len(placement.unplaced), refusals(placement, list(kinds.values()))
    sentences = [f"{counted(count, say.words.process)} stay{'s' * (count == 1)} unplaced."]
    for process, why in found.items():
        why = say.why_pinned(process) if pinned[process] else why
        sentences.append(f"{say.name('process', process)}: {why}.")
    return " ".join(sentences)


def refusals(placement: Placement, processes: list[int]) -> dict[int, str]:
    """For each process, the machines by the first rule that keeps it from each."""
    instance, machines = placement.instance, len(placement.instance.capacity)
    say = labels_of(instance)
    state = _core.State(native_of(instance), to_native(instance, placement.given))

    def sentence(counts: list[tuple[str, int]]) -> str:
        counts += [("where no way to start it was found", machines - sum(it for _, it in counts))]
        listed = ", ".join(f"{count:,} {reason}" for reason, count in counts if count)
        return say.filled(f"of {machines:,} {say.words.machines}, {listed or 'none is left'}")

    return {process: sentence(state.refusals(process)) for process in processes}


def why_exposed(placement: Placement) -> list[str]:
    """A warning if the quorum is lost, and one if some failure is not shown to be survived."""
    instance = placement.instance
    sentences = []
    remaining = int((~closed_of(instance)).sum())
    if remaining < instance.quorum:
        sentences.append(
            f"The quorum is {instance.quorum} {labels_of(instance).words.machines}, and those that "
            f"are neither drained nor down are {remaining}."
        )
    failover = failover_of(placement)
    certain = np.setdiff1d(failover.exposed, failover.undecided)
    if certain.size:
        sentences.append(f"No room for a failure. {describe_exposure(placement, certain)}.")
    elif failover.exposed.size:
        sentences.append(f"{describe_exposure(placement, failover.exposed)}.")
    return sentences
