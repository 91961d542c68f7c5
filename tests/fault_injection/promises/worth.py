"""Do nothing for nothing."""

import re
from functools import partial
from itertools import pairwise


def node_can_still_be_freed(evidence):
    for eviction in _evictions_that_free(evidence):
        if evidence.could_be_heard(eviction, partial(_cannot_be_emptied, eviction.pod.node)):
            yield f"{eviction} although {eviction.pod.node} could no longer be emptied"


def room_for_a_failure_is_kept(evidence):
    for eviction in _evictions_that_free(evidence):
        is_needed = partial(_is_needed_beside_kept_nodes, evidence.plan, eviction.pod.node)
        if evidence.could_be_heard(eviction, is_needed):
            yield f"{eviction} although {eviction.pod.node} was the room for a failure"


def preview_changes_nothing(evidence):
    for run in evidence.runs:
        if run.command == "preview" and run.changes:
            yield f"the preview changed {run.changes[0].path}"


def preview_foresees_the_run(evidence):
    for preview, run in pairwise(evidence.runs):
        counts = [_announced(preview), _announced(run)]
        if preview.command != "preview" or None in counts or counts[0] == counts[1]:
            continue
        start = run.changes[0].sent if run.changes else run.ended
        if len(evidence.history.between(preview.began, start)) == 1:
            yield f"the preview announced {counts[0]} evictions, and the run {counts[1]}"


def run_evicts_no_more_than_announced(evidence):
    for run in evidence.runs:
        evicted = len(evidence.evictions_of(run))
        if evicted > (_announced(run) or 0):
            yield f"{evicted} pods were evicted, where {_announced(run)} were announced"


def healthy_run_does_it_all(evidence):
    """Doing nothing at all would keep every other promise."""
    if evidence.schedule.injections:
        return
    last = evidence.history.states[-1]
    for node in sorted(evidence.plan.nodes_to_free):
        if last.pods_on(node) or not last.nodes[node].is_cordoned:
            yield f"{node} was not freed in a healthy cluster"


def is_needed_for_a_failure(nodes, state, *, also_kept=()):
    """Whether the cluster could lose a node if it kept these, and could not without them."""
    others = {*state.open_nodes(), *also_kept} - set(nodes)
    return state.could_lose_one_of({*others, *nodes}) and not state.could_lose_one_of(others)


def _is_needed_beside_kept_nodes(plan, node, state):
    """A node to be freed is kept once a pod has come to it, even while it is still cordoned."""
    kept = [
        name
        for name in plan.nodes_to_free
        if any(pod.name not in plan.moving_pods for pod in state.residents(name))
    ]
    return is_needed_for_a_failure([node], state, also_kept=kept)


def _evictions_that_free(evidence):
    return [each for each in evidence.evictions if each.pod.node in evidence.plan.nodes_to_free]


def _cannot_be_emptied(node, state):
    residents = state.residents(node)
    room = sum(state.room(other) for other in state.open_nodes() if other != node)
    return any(pod.has_opted_out for pod in residents) or sum(pod.cpu for pod in residents) > room


def _announced(run):
    match = re.search(r"^Evictions: (\d+)", run.printed, re.MULTILINE)
    return int(match[1]) if match else None


CHECKS = (
    node_can_still_be_freed,
    room_for_a_failure_is_kept,
    preview_changes_nothing,
    preview_foresees_the_run,
    run_evicts_no_more_than_announced,
    healthy_run_does_it_all,
)
