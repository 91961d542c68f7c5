"""The machines that `pack` keeps for a minimum, such as the quorum."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from machreassign.fleet.explain import MOST_EXPLAINED
from machreassign.fleet.explain.retiring import could_retire_more
from machreassign.model.arguments import Ints
from machreassign.model.derived import labels_of, minimums_of
from machreassign.model.goals import FREEING
from machreassign.model.minimums import QUORUM
from machreassign.model.words import a_few, counted
from machreassign.solver import Placement, failover_of


class TightMinimum(NamedTuple):
    """A minimum that has no machine to spare."""

    why: str
    staying: Ints
    empty: Ints
    """Those of the staying machines that nothing but a minimum keeps."""


def tight_minimums(after: Placement) -> Iterator[TightMinimum]:
    if after.instance.goal not in FREEING:
        return
    failover = failover_of(after)
    stays = after.in_use.copy()
    stays[failover.kept] = True
    for minimum in minimums_of(after.instance):
        staying = minimum.among(stays)
        if 0 < len(staying) <= minimum.count:
            yield TightMinimum(minimum.why, staying, np.intersect1d(staying, failover.voters))


def minimum_lines(after: Placement) -> Iterator[str]:
    """A sentence for each reason. Several minimums may have the same one."""
    labels = labels_of(after.instance)
    kept_for = defaultdict[str, set[int]](set)
    for minimum in tight_minimums(after):
        kept_for[minimum.why].update(minimum.staying.tolist())
    reasons = list(kept_for)
    for why in reasons[:MOST_EXPLAINED]:
        machines = sorted(kept_for[why])
        count = counted(len(machines), labels.words.machine)
        line = f"Kept for {why}: {count} ({labels.listed('machine', machines)})."
        empty = np.intersect1d(machines, failover_of(after).voters)
        if empty.size:
            line += f" Empty, but needed: {labels.listed('machine', empty)}."
        if why == QUORUM and could_retire_more(after.instance, staying=len(machines)):
            line += (
                f" If you remove freed {labels.words.machines} from the cluster, its quorum "
                "shrinks and more may go: --retire plans for that."
            )
        yield line
    if len(reasons) > MOST_EXPLAINED:
        yield f"More {labels.words.machines} are kept for {a_few(reasons[MOST_EXPLAINED:])}."
