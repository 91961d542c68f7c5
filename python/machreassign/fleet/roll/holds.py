"""What holds each machine that comes last."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from machreassign.fleet.roll.calendar import Entry
from machreassign.fleet.roll.side_by_side import Timetable
from machreassign.model.arguments import Ints
from machreassign.model.derived import labels_of
from machreassign.model.instance import Instance


@dataclass(frozen=True)
class Hold:
    reasons: tuple[str, ...]
    is_needed: bool
    """Whether the fleet cannot spare the machine even when it is empty."""

    def __str__(self) -> str:
        return "; ".join(self.reasons)


def holds_of(table: Timetable, max_moves: int | None) -> dict[int, Hold]:
    """By the machine's number in the whole fleet."""
    holds = {}
    for entries in table.held:
        for entry in entries:
            for machine in entry.step.machines:
                holds[int(entry.cluster.machines[machine])] = _hold(entry, machine, max_moves)
    return dict(sorted(holds.items()))


def _hold(entry: Entry, machine: int, max_moves: int | None) -> Hold:
    cluster, step = entry
    instance = cluster.instance
    labels = labels_of(instance)
    rows = cluster.allowances.rows
    duties = [row.why for row in rows if row.why and row.offers[machine] > row.spare]
    stays = (step.assignment == machine) & ~instance.daemon
    reasons = [*dict.fromkeys(duties), *_stuck(instance, np.flatnonzero(stays & cluster.is_stuck))]
    if (left := np.flatnonzero(stays & ~cluster.is_stuck)).size:
        causes = "for lack of room or because of a rule"
        if max_moves is not None:
            causes = f"for lack of room, because of a rule or within --max-moves {max_moves}"
        reasons.append(
            f"no other {labels.words.machine} was found for {labels.listed('process', left)}, "
            f"{causes}"
        )
    if not reasons:
        reasons.append(f"no way to empty it was found before the other {labels.words.machines}")
    return Hold(tuple(reasons), is_needed=bool(duties))


def _stuck(instance: Instance, processes: Ints) -> Iterator[str]:
    labels = labels_of(instance)
    by_reason = defaultdict(list)
    for process in processes.tolist():
        by_reason[labels.why_pinned(process)].append(process)
    for reason, alike in by_reason.items():
        yield f"{labels.listed('process', alike)} ({reason})"
