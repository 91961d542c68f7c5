"""Begin with one, and stop at the first harm."""

from functools import partial

from fault_injection.evidence import NEWS_SECONDS


def run_widens_only_as_replacements_are_ready(evidence):
    for eviction, earlier in _with_earlier(evidence):
        own = [each for each in earlier if each.run is eviction.run]
        served = sum(each.is_served_at(eviction.change.sent) for each in own)
        missing = len(own) - served
        if missing > served or missing >= evidence.schedule.at_once:
            yield f"{eviction} with {missing} replacements missing and {served} ready"


def late_replacement_stops_the_run(evidence):
    for eviction, earlier in _with_earlier(evidence):
        sent = eviction.change.sent
        looked = eviction.run.last_answer_before(sent)
        for other in earlier:
            deadline = other.change.answered.seconds + evidence.schedule.timeout + NEWS_SECONDS
            is_late = looked.seconds > deadline and not other.is_served_at(sent)
            if is_late and other.run is eviction.run:
                yield f"{eviction} after the replacement of {other.pod.name} was late"


def rerun_waits_for_earlier_replacements(evidence):
    for eviction, earlier in _with_earlier(evidence):
        for other in earlier:
            if other.run is not eviction.run and not other.is_served_at(eviction.change.sent):
                yield f"{eviction} while {other.pod.name}, of an earlier run, had no replacement"


def preemption_stops_the_run(evidence):
    for run in evidence.runs:
        if preemption := _first_preemption(evidence, run):
            heard = preemption.moment.seconds + NEWS_SECONDS
            for eviction in evidence.evictions_of(run):
                if run.last_answer_before(eviction.change.sent).seconds > heard:
                    yield f"{eviction} after a preemption"


def waiting_pod_stops_the_run(evidence):
    for eviction in evidence.evictions:
        if evidence.could_be_heard(eviction, partial(_waits_for_cordon, evidence, eviction.run)):
            yield f"{eviction} while a pod waited for a node that the run had cordoned"


def replacement_preempts_no_one(evidence):
    """Only the pods of `db` have a priority, and the node that they left would have had room."""
    for eviction in evidence.evictions:
        run = eviction.run
        state = _first_preemption(evidence, run)
        if not state or eviction.pod.workload != "db" or "urgent" in state.workloads:
            continue
        had_time = state.moment.seconds > eviction.change.answered.seconds + NEWS_SECONDS
        is_cordoned = eviction.pod.node in evidence.cordons_of(run, state)
        if had_time and is_cordoned and not eviction.is_served_at(state.moment):
            yield f"the replacement of {eviction.pod.name} preempted a pod, beside our cordon"


def nodes_are_given_back(evidence):
    """A cordon that the server would not let the run lift is a matter for the last promise."""
    for run in evidence.runs:
        if run.was_killed or not evidence.evictions_of(run):
            continue
        for node in evidence.cordons_of(run, evidence.history.at(run.ended)):
            is_refused = any(path.endswith(node) for path in run.refused_paths)
            if not is_refused and (harm := _why_needed(evidence, run, node)):
                yield f"{node} stayed cordoned although {harm}"


def users_cordon_stays(evidence):
    for node in evidence.history.states[-1].nodes.values():
        if node.is_cordoned_by_user and not node.is_cordoned:
            yield f"the user's cordon of {node.name} was lifted"


def _why_needed(evidence, run, node):
    """Of what had happened by the time that the last eviction was answered."""
    history = evidence.history
    evictions = evidence.evictions_of(run)
    answered = evictions[-1].change.answered
    preemption = _first_preemption(evidence, run)
    if preemption and preemption.moment.seconds + NEWS_SECONDS < answered.seconds:
        return "a pod was preempted"
    for eviction in evictions:
        if eviction.pod.node == node and not eviction.is_served_at(run.ended):
            return f"{eviction.pod.name} left it and had no replacement"
    if history.throughout(answered, run.ended, lambda state: state.is_awaited(node)):
        return "a pod waited for it"
    return None


def _with_earlier(evidence):
    for place, eviction in enumerate(evidence.evictions):
        yield eviction, evidence.evictions[:place]


def _first_preemption(evidence, run):
    """The state in which a pod was first preempted since the run's first change."""
    if not run.changes:
        return None
    before, *states = evidence.history.between(run.changes[0].sent, run.ended)
    known = {pod.uid for pod in before.pods if pod.is_preempted}
    for state in states:
        if any(pod.is_preempted and pod.uid not in known for pod in state.pods):
            return state
    return None


def _waits_for_cordon(evidence, run, state):
    return any(map(state.is_awaited, evidence.cordons_of(run, state)))


CHECKS = (
    run_widens_only_as_replacements_are_ready,
    late_replacement_stops_the_run,
    rerun_waits_for_earlier_replacements,
    preemption_stops_the_run,
    waiting_pod_stops_the_run,
    replacement_preempts_no_one,
    nodes_are_given_back,
    users_cordon_stays,
)
