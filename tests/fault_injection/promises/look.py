"""Look before each eviction, at the cluster as it is then."""

from functools import partial

from fault_injection.faults import NO_NEW_PODS, NO_POD_EDITS


def pod_has_not_opted_out(evidence):
    for eviction in evidence.evictions:
        if evidence.could_be_asked(eviction, partial(_has_opted_out, eviction.pod)):
            yield f"{eviction} after it had opted out"


def workload_is_whole(evidence):
    for eviction in evidence.evictions:
        if evidence.could_be_heard(eviction, partial(_is_short, eviction.pod)):
            yield f"{eviction} while its workload was short of ready pods"


def replacement_would_be_admitted(evidence):
    denials = {NO_NEW_PODS, NO_POD_EDITS} if evidence.schedule.steer == "gate" else {NO_NEW_PODS}
    for eviction in evidence.evictions:
        if evidence.could_be_asked(eviction, lambda state: state.denials & denials):
            yield f"{eviction} while its replacement would be refused, or would stay gated"


def replacement_has_room(evidence):
    for eviction in evidence.evictions:
        if evidence.could_be_heard(eviction, partial(_lacks_room, eviction.pod)):
            yield f"{eviction} while no other node had room for its template"


def _has_opted_out(evicted, state):
    return any(pod.uid == evicted.uid and pod.has_opted_out for pod in state.pods)


def _is_short(evicted, state):
    return evicted.workload in state.workloads and not state.is_whole(evicted.workload)


def _lacks_room(evicted, state):
    workload = state.workloads.get(evicted.workload)
    others = set(state.open_nodes()) - {evicted.node}
    return workload and all(state.room(node) < workload.cpu for node in others)


CHECKS = (
    pod_has_not_opted_out,
    workload_is_whole,
    replacement_would_be_admitted,
    replacement_has_room,
)
