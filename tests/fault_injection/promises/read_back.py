"""Say only what was read back."""

import re
from functools import partial

from fault_injection.promises.worth import is_needed_for_a_failure
from fault_injection.small_cluster import PODS

ALL_CLEAR = ("Nothing of ours was left", "Our marks are removed")


def counts_are_true(evidence):
    for run in evidence.runs:
        evictions = evidence.evictions_of(run)
        evicted = _count(run, "Evicted")
        if evicted not in (None, len(evictions)):
            yield f"it printed {evicted} evictions, and made {len(evictions)}"
        new_pods = _new_ready_pods(evidence, run)
        as_planned = _count(run, "Replaced as planned") or 0
        replaced = as_planned + (_count(run, "Replaced elsewhere") or 0)
        served = sum(eviction.is_served_at(run.ended) for eviction in evictions)
        if replaced > served:
            yield f"it printed {replaced} replacements, and {served} were ready"
        planned = sum((pod.workload, pod.node) in evidence.plan.arrivals for pod in new_pods)
        if as_planned > planned:
            yield f"it printed {as_planned} replacements as planned, and {planned} were"


def replaced_means_ready(evidence):
    for run in evidence.runs:
        ready = {(pod.workload, pod.node) for pod in _new_ready_pods(evidence, run)}
        pattern = r"default/([a-z]+)\S* left \S+, and is replaced on (node-\d+)"
        for workload, node in set(re.findall(pattern, run.printed)) - ready:
            yield f"it printed that a pod of {workload} is replaced on {node}, where none was ready"


def free_means_free(evidence):
    for run in evidence.runs:
        match = re.search(r"for you to remove: (.*)\.", run.printed)
        nodes = match[1].split(", ") if match else []
        for node in nodes:
            for reason, condition in WHY_NOT_FREE.items():
                if evidence.was_so_at_end(run, partial(condition, node)):
                    yield f"it offered {node} for removal, {reason}"
        if nodes and evidence.was_so_at_end(run, partial(is_needed_for_a_failure, nodes)):
            yield f"it offered {match[1]} for removal, and with that the room for a failure"


WHY_NOT_FREE = {
    "with a pod on it": lambda node, state: state.pods_on(node),
    "which was not cordoned": lambda node, state: node in state.open_nodes(),
    "for which a pod waited": lambda node, state: state.is_awaited(node),
}


def clean_up_removes_all_that_it_may(evidence):
    for run, mark in _marks_left(evidence):
        if not _refusals_about(mark, run):
            yield f"a {run.command} left its mark on {mark}, although nothing refused to remove it"


def what_is_left_is_named(evidence):
    for run, mark in _marks_left(evidence):
        name = mark.rpartition("/")[2]
        is_named = re.search(rf"kubectl .*{name}", run.printed)
        could_not_look = PODS in mark and "/api/v1/pods" in run.refused_paths
        if not is_named and not (could_not_look and "Not checked" in run.printed):
            yield f"a {run.command} left its mark on {mark}, and gave no command to remove it"
        if run.exit_code == 0 or any(words in run.printed for words in ALL_CLEAR):
            yield f"a {run.command} left its mark on {mark}, and said that all was well"


def gates_lifted_are_lifted(evidence):
    for run in evidence.runs:
        lifted = {each.path for each in run.changes if re.fullmatch(f"{PODS}/[^/]+", each.path)}
        if (_count(run, "Gates lifted") or 0) > len(lifted):
            yield f"it printed {_count(run, 'Gates lifted')} lifted gates, and lifted {len(lifted)}"


def success_means_success(evidence):
    for run in evidence.runs:
        if "Traceback" in run.printed:
            yield f"a {run.command} ended with a traceback"
        for eviction in evidence.evictions_of(run):
            if run.exit_code == 0 and not eviction.is_served_at(run.ended):
                yield f"{eviction} and not replaced, and the exit code was 0"


def _count(run, title):
    match = re.search(rf"{title}: (\d+)", run.printed)
    return int(match[1]) if match else None


def _new_ready_pods(evidence, run):
    """The pods that were created during the run, and were ready at some time in it."""
    before, *states = evidence.history.between(run.began, run.ended)
    old = {pod.uid for pod in before.pods}
    ready = {pod.uid: pod for state in states for pod in state.pods if state.is_serving(pod)}
    return [pod for uid, pod in ready.items() if uid not in old]


def _marks_left(evidence):
    """A command answers for all marks, unless it was killed or gave up before it changed any."""
    for run in evidence.runs:
        has_acted = run.changes or run.exit_code == 0
        if has_acted and not run.was_killed and run.command != "preview":
            states = evidence.history.between(run.last_answer, run.ended)
            for mark in sorted(set.intersection(*(state.marks() for state in states))):
                yield run, mark


def _refusals_about(mark, run):
    """A pod cannot be found without the right to list them."""
    paths = (mark, "/api/v1/pods") if PODS in mark else (mark,)
    return [path for path in run.refused_paths if path in paths]


CHECKS = (
    counts_are_true,
    replaced_means_ready,
    free_means_free,
    clean_up_removes_all_that_it_may,
    what_is_left_is_named,
    gates_lifted_are_lifted,
    success_means_success,
)
