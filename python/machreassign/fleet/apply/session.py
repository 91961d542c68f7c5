"""One call of `apply`: reading the cluster, saying what will happen, acting and tidying up."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from machreassign.fleet.apply.api import Api, ClusterError
from machreassign.fleet.apply.cleanup import clean_up, lift_gates
from machreassign.fleet.apply.course import course
from machreassign.fleet.apply.gate import Gates
from machreassign.fleet.apply.intent import Intent
from machreassign.fleet.apply.marks import Marks
from machreassign.fleet.apply.mirror import Mirror
from machreassign.fleet.apply.movers import History, lacking
from machreassign.fleet.apply.outcome import Outcome, outcome, preview
from machreassign.fleet.apply.pod import LivePod
from machreassign.fleet.apply.rights import Right, require
from machreassign.fleet.apply.run import Pace, Run
from machreassign.fleet.apply.steering import Steering, Taints

WAYS = {"taint": Taints, "gate": Gates, "none": Steering}
MOST_SCORED = 100
"""In a larger cluster the scheduler, by default, compares only some of the nodes for each pod."""


class Session:
    def __init__(self, api: Api, intent: Intent, steer: str, pace: Pace) -> None:
        self._api, self._intent, self._pace = api, intent, pace
        self._mirror = mirror = Mirror(api)
        self.differences = intent.differences(mirror)
        self._marks = Marks(api, mirror.node_json)
        self._steering = WAYS[steer](api, mirror, self._marks)
        self._history = History(len(intent.order), set(intent.emptied), intent.order)
        self.course = course(intent, mirror, self._history, pace.unhold)
        self._run: Run | None = None

    def preview(self, *, in_full: bool) -> list[str]:
        lines = preview(self._intent, self._mirror, self.course, in_full=in_full)
        if self._steering.has_one_target and len(self._mirror.node_json) > MOST_SCORED:
            lines.append(
                f"With over {MOST_SCORED} nodes, the scheduler may not look at the planned one, "
                "unless percentageOfNodesToScore is 100. --steer gate does not depend on that."
            )
        return lines

    def carry_out(self, say: Callable[[str], None]) -> None:
        api, mirror, history = self._api, self._mirror, self._history
        namespaces = {it.pod.name.partition("/")[0] for it in self.course.steps}
        rights = [Right("get", "nodes"), Right("patch", "nodes")]
        if namespaces:
            rights += [
                Right("create", "pods/eviction", "", namespaces),
                *self._steering.rights(namespaces),
            ]
        require(api, rights)
        mirror.watch()
        history.left = len(self.course.steps)
        run = self._run = Run(
            api, mirror, self._marks, self._steering, self._intent, history, self._pace, say
        )
        try:
            for node in self._intent.emptied:
                self._marks.cordon(node)
            # A run that was killed may have left its marks, and replacements behind a gate.
            lift_gates(api, self._gap_finder())
            for node in self._marks.marked():
                self._marks.taint(node, is_on=False)
            run.finish()
        finally:
            with _undisturbed():
                try:
                    clean_up(api, {it.step.source for it in run.unplaced()}, self._gap_finder())
                except ClusterError as error:
                    raise ClusterError(
                        f"{error}. Our marks may be left in the cluster. Once it answers, run "
                        "again to carry on, or run: machreassign apply --cleanup"
                    ) from None

    def outcome(self) -> Outcome:
        """It reads the cluster afresh, and trusts nothing that the run has seen."""
        run = self._run
        if run is None:
            return Outcome(self._intent.promised, reasons=self.course.left_out)
        return outcome(self._intent, Mirror(self._api), run.made, run.skipped(), run.troubles)

    def _gap_finder(self) -> Callable[[LivePod], str | None]:
        """Gives each gated pod a node where the plan has one more of its workload, and room."""
        gaps = lacking(self._intent, self._mirror)

        def take(pod: LivePod) -> str | None:
            for node in +gaps[pod.workload]:
                if self._mirror.fits(pod, node):
                    gaps[pod.workload][node] -= 1
                    return node
            return None

        return take


@contextmanager
def _undisturbed() -> Iterator[None]:
    """A second Ctrl-C must not leave half of our marks behind."""
    numbers = signal.SIGINT, signal.SIGTERM
    handlers = [signal.signal(it, signal.SIG_IGN) for it in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, handlers, strict=True):
            signal.signal(number, handler)
