"""The errors and warnings of a run: why there is no valid assignment, or what one leaves undone."""

import numpy as np
from numpy.typing import NDArray

from machreassign import _core
from machreassign.checker import Verdict, summarise_violations
from machreassign.checker.failover import (
    describe_exposure,
    describe_missed_minimums,
    exempt_components,
    failover_of,
)
from machreassign.checker.placement import Placement
from machreassign.checker.proofs.by_shedding import fewest_moves
from machreassign.errors import InfeasibleError
from machreassign.model.derived import keeps_headroom, labels_of, lost_of, why_held
from machreassign.model.instance import Instance
from machreassign.model.native import native_of, to_native
from machreassign.model.rules import Limits
from machreassign.model.words import counted

MOST_EXAMPLES = 3


def refuse_the_impossible(limits: Limits) -> None:
    """Raise if it is plain, without a search, that no valid assignment exists."""
    instance = limits.instance
    cause = native_of(instance).impossibility(limits.pinned, limits.max_moves)
    if cause is None and limits.max_moves is not None:
        needed = fewest_moves(limits)
        if needed > limits.max_moves:
            cause = (
                f"The repair takes at least {needed} moves, but max_moves is {limits.max_moves}."
            )
    if cause:
        cause = labels_of(instance).filled(cause)
        raise InfeasibleError(_with_headroom_note(f"no valid assignment exists. {cause}", instance))


def _with_headroom_note(text: str, instance: Instance) -> str:
    """Without it, the reader would take a lack of room for one of capacity."""
    if not keeps_headroom(instance):
        return text
    return (
        f"{text} Under the goal cost, room ends at the safety capacity; "
        "the goal pack may use the headroom too."
    )


def why_none_was_found(
    limits: Limits, original: Verdict, last_trial: Verdict, *, is_part: bool, was_stopped: bool
) -> str:
    """The figures are the fleet's own. Those of a failed trial would mislead."""
    text = "no valid assignment was found"
    if was_stopped:
        text += " before the run was stopped"
    elif is_part:
        text += " by moving only the free processes; freeing more may allow one"
    elif limits.max_moves is not None:
        text += f" within max_moves = {limits.max_moves}; more moves may allow one"
    text += "."
    if original.violations:
        text += f" In the fleet as it is: {summarise_violations(original.violations)}"
    if kinds := dict.fromkeys(violation.kind for violation in last_trial.violations):
        text += f" Still in the way of the last trial: {', '.join(kinds)}."
    return _with_headroom_note(text, limits.instance)


def why_unplaced(
    placement: Placement, pinned: NDArray[np.bool_], fixed: NDArray[np.bool_] | None
) -> str:
    """A warning that explains the first few unplaced processes that differ."""
    labels = labels_of(placement.instance)
    count = len(placement.unplaced)
    verb = "stays" if count == 1 else "stay"
    sentences = [f"{counted(count, labels.words.process)} {verb} unplaced."]
    for process, refusal in refusals(placement, _unplaced_examples(placement)).items():
        reason = refusal
        if pinned[process]:
            reason = why_held(placement.instance, process)
        elif fixed is not None and fixed[process]:
            reason = "not among the free ones"
        sentences.append(f"{labels.name('process', process)}: {reason}.")
    return _with_headroom_note(" ".join(sentences), placement.instance)


def _unplaced_examples(placement: Placement) -> list[int]:
    """The first few unplaced processes that differ in size, allowed machines or being lost."""
    instance = placement.instance
    is_lost = lost_of(instance)
    examples: dict[tuple[bytes, int, bool], int] = {}
    for process in placement.unplaced.tolist():
        size = instance.requirement[process].tobytes()
        kind = size, instance.allowed.set_of[process], is_lost[process]
        examples.setdefault(kind, process)
        if len(examples) == MOST_EXAMPLES:
            break
    return list(examples.values())


def refusals(placement: Placement, processes: list[int]) -> dict[int, str]:
    """For each process, the machines by the first rule that keeps it from each."""
    instance = placement.instance
    labels = labels_of(instance)
    machines = len(instance.capacity)
    state = _core.State(native_of(instance), to_native(instance, placement.given))

    def sentence(process: int) -> str:
        counts = state.refusals(process)
        unexplained = machines - sum(count for _, count in counts)
        counts.append(("where no way to start it was found", unexplained))
        listed = ", ".join(f"{count:,} {reason}" for reason, count in counts if count)
        return labels.filled(f"of {machines:,} {labels.words.machines}, {listed or 'none is left'}")

    return {process: sentence(process) for process in processes}


def why_exposed(placement: Placement) -> list[str]:
    """A warning for each missed minimum, and one if some failure is not shown to be survived."""
    instance = placement.instance
    words = labels_of(instance).words
    sentences = describe_missed_minimums(instance)
    failover = failover_of(placement)
    if not failover.exposed.size:
        return sentences
    certain = np.setdiff1d(failover.exposed, failover.undecided)
    if certain.size:
        exposure = f"No room for a failure. {describe_exposure(placement, certain)}."
    else:
        exposure = f"{describe_exposure(placement, failover.exposed)}."
    if np.isin(failover.component[failover.exposed], exempt_components(placement)).any():
        exposure += f" Emptying {words.machines} and placing {words.processes} come first."
    return [*sentences, exposure]
