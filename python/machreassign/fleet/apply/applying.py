"""The two calls behind the command: applying a solution, and cleaning up after a killed run."""

from collections.abc import Callable
from dataclasses import replace

from machreassign.errors import InputError
from machreassign.fleet.apply import gate
from machreassign.fleet.apply.api import Api, ClusterError, UnreachableError
from machreassign.fleet.apply.approved_plan import ApprovedPlan, CheckedSolution
from machreassign.fleet.apply.cleaning import Cleaner, CleanupReport, TargetOf
from machreassign.fleet.apply.executor import Executor
from machreassign.fleet.apply.guard.checkpoint import Guard
from machreassign.fleet.apply.guard.interruptions import Interruptions
from machreassign.fleet.apply.guard.lease import DELETION_COMMAND, Lease, LeaseTakenError
from machreassign.fleet.apply.guard.objections import Stop
from machreassign.fleet.apply.live_cluster import LiveCluster
from machreassign.fleet.apply.live_node import fits
from machreassign.fleet.apply.live_pod import LivePod
from machreassign.fleet.apply.matching import vacancies_of
from machreassign.fleet.apply.outcome import Outcome, ReadBack
from machreassign.fleet.apply.preview import by_reason, describe_plan, warn_of_size
from machreassign.fleet.apply.replanning import RemainingPlan
from machreassign.fleet.apply.rights import HOW_TO_GRANT, missing_rights
from machreassign.fleet.apply.run_options import RunOptions
from machreassign.fleet.apply.run_record import RunRecord
from machreassign.fleet.apply.step_queue import StepQueue
from machreassign.fleet.facts import KUBERNETES, facts_of
from machreassign.fleet.platforms.importing import check_reasons
from machreassign.model.arguments import Ints
from machreassign.model.instance import Instance
from machreassign.model.rules import Rules

Report = Callable[[str], None]


def require_kubernetes(instance: Instance) -> None:
    if facts_of(instance).platform != KUBERNETES:
        raise InputError(
            "apply is for a Kubernetes export, or the tables that `import` made of one. "
            "For Proxmox VE and VMware, use `plan --script`"
        )


def apply_solution(
    instance: Instance,
    assignment: Ints,
    *,
    rules: Rules,
    options: RunOptions,
    context: str | None,
    acts: bool,
    interruptions: Interruptions,
    report: Report,
) -> Outcome:
    """Unless it `acts`, it only says what it would do. `report` is given each line of progress."""
    check_reasons(KUBERNETES, options.import_options)
    solution = CheckedSolution(instance, assignment, rules)
    application = _Application(_connect(context, report), solution, options, interruptions, report)
    return application.carry_out() if acts else application.preview()


def clean_up(*, context: str | None, interruptions: Interruptions, report: Report) -> CleanupReport:
    api = _connect(context, report)
    lease = Lease(api)
    interruptions.defer()
    unchecked = _hold_for_cleaning(lease, report, lambda: interruptions.received is not None)
    try:
        removed = Cleaner(api, lease.write).remove_all(may_stay_cordoned=None)
    finally:
        lease_left = _give_up(lease)
    removed.unchecked += unchecked
    removed.left += lease_left
    if lease.is_inherited and not lease_left:
        removed.leases = 1
    return removed


class _Application:
    def __init__(
        self,
        api: Api,
        solution: CheckedSolution,
        options: RunOptions,
        interruptions: Interruptions,
        report: Report,
    ) -> None:
        self._api = api
        self._options = options
        self._interruptions = interruptions
        self._report = report
        self._cluster = LiveCluster(api)
        self._approved = ApprovedPlan(solution, self._cluster)
        self._approved.require_same_cluster(self._cluster)
        self._differences: list[str] = []
        if options.steer == "gate":
            gate.require_policy_version(api)
        order = self._approved.order
        self._record = RunRecord(len(order), set(self._approved.nodes_to_free), order)
        self._guard = Guard(
            api, self._cluster, self._approved, self._record, options, interruptions
        )
        namespaces = {name.partition("/")[0] for name in self._approved.moves}
        self._missing_rights = missing_rights(api, options.steer, namespaces)

    def preview(self) -> Outcome:
        plan = self._first_plan()
        announced = self._announce(plan, lists_steps=True)
        if self._missing_rights:
            self._report(
                "Not checked: whether the replacements would be admitted. A run would be refused, "
                f"as this user may not: {'; '.join(self._missing_rights)}. {HOW_TO_GRANT}."
            )
        self._report("Nothing was changed. Add --yes to act.")
        return announced

    def carry_out(self) -> Outcome:
        if self._missing_rights:
            raise InputError(
                f"the user of the context {self._api.context} may not: "
                f"{'; '.join(self._missing_rights)}. Nothing was changed. {HOW_TO_GRANT}"
            )
        self._cluster.start_watching()
        plan = self._first_plan()
        self._interruptions.defer()
        self._guard.lease.take(self._report, lambda: self._interruptions.received is not None)
        try:
            announced = self._announce(plan, lists_steps=False)
            executor = self._executor_of(plan)
            stop = self._guard.doubt or self._execute(executor)
            emptied = self._emptied_nodes()
            if not (stop and stop.gives_nodes_back):
                stop = self._guard.why_not_to_free(emptied, self._cluster) or stop
        except BaseException as error:
            leftovers = self._clean_up(may_stay_cordoned=set())
            if isinstance(error, ClusterError):
                raise ClusterError("\n".join([str(error), *self._so_far(), *leftovers])) from None
            for sentence in leftovers:
                self._report(sentence)
            raise
        freed = set() if stop and stop.gives_nodes_back else emptied
        leftovers = self._clean_up(may_stay_cordoned=freed)
        outcome = replace(announced, reasons=executor.reasons())
        return self._read_back(outcome, stop, freed, leftovers)

    # Before the run.

    def _first_plan(self) -> RemainingPlan:
        plan = self._guard.plan(with_dry_runs=not self._missing_rights)
        self._differences = self._approved.differences(self._cluster, plan.live)
        if self._differences:
            self._guard.question_gain(plan)
        self._record.allowance = 0 if self._guard.doubt else len(plan.steps)
        return plan

    def _announce(self, plan: RemainingPlan, *, lists_steps: bool) -> Outcome:
        cluster = self._cluster
        doubt = self._guard.doubt
        self._guard.earlier_runs.recall(self._guard.lease.read_note())
        lines = list(self._differences) or ["The nodes and pods are those of the export."]
        if doubt:
            lines.append(f"Evictions: 0, as {doubt.reason}.")
            if lists_steps:
                lines += by_reason("Not moved", plan.left_out)
            if self._differences:
                lines.append("Export and solve again.")
        else:
            queue = StepQueue(plan.steps, cluster, self._record)
            lines += describe_plan(plan, queue, cluster, lists_steps=lists_steps)
            if reason := self._guard.why_paused():
                lines.append(f"All evictions must wait, as {reason}.")
            lines += warn_of_size(cluster, self._options.steer)
        self._report("\n".join(lines))
        return Outcome(
            context=self._api.context,
            to_evict=self._record.allowance,
            promised=self._approved.promised,
            reasons=plan.left_out,
            stopped=doubt.reason if doubt else None,
        )

    # The run.

    def _executor_of(self, plan: RemainingPlan) -> Executor:
        return Executor(
            api=self._api,
            guard=self._guard,
            cluster=self._cluster,
            approved=self._approved,
            record=self._record,
            options=self._options,
            plan=plan,
            report=self._report,
        )

    def _execute(self, executor: Executor) -> Stop | None:
        """Returns why the run ended early, if it did."""
        # A run that was killed may have left its taints, and replacements behind a gate.
        Cleaner(self._api, self._guard.lease.write, self._target_finder()).remove_steering()
        try:
            executor.run()
        except Stop as stop:
            return stop
        return None

    # After the run.

    def _emptied_nodes(self) -> set[str]:
        """The cordoned nodes whose pods have all left and are replaced."""
        cluster = self._cluster
        cordoned = (self._record.closed_nodes | set(cluster.our_cordons())) & cluster.nodes.keys()
        needed = {each.step.source for each in self._record.evictions if not each.is_served}
        candidates = (cordoned & self._record.nodes_to_free) - needed
        return {node for node in candidates if not cluster.residents(node)}

    def _clean_up(self, may_stay_cordoned: set[str]) -> list[str]:
        """Returns a sentence for each thing that is left, or may be."""
        lease = self._guard.lease
        try:
            _hold_for_cleaning(lease, self._report, is_interrupted=lambda: False)
            cleaner = Cleaner(self._api, lease.write, self._target_finder())
            removed = cleaner.remove_all(may_stay_cordoned)
        except LeaseTakenError:
            return [
                "Another holder has the Lease, so we have not removed our cordons, taints or "
                "gates. If it does not, run: machreassign apply --cleanup"
            ]
        except UnreachableError:
            return [
                "Our marks may be left in the cluster. Once it answers, run again to carry on, or "
                "run: machreassign apply --cleanup"
            ]
        for sentence in removed.on_deleted_pods():
            self._report(sentence)
        note = self._guard.earlier_runs.note_with(self._guard.harm.failed_controllers)
        return [*removed.on_what_is_left(), *removed.unchecked, *_give_up(lease, note)]

    def _target_finder(self) -> TargetOf:
        """Gives each gated pod a node where the plan has one more of its workload, and room."""
        vacancies = vacancies_of(self._approved, self._cluster)

        def take_vacancy(pod: LivePod) -> str | None:
            for node, count in vacancies[pod.workload].items():
                if count > 0 and fits(pod.demand, self._cluster.room(node)):
                    vacancies[pod.workload][node] -= 1
                    return node
            return None

        return take_vacancy

    def _read_back(
        self, announced: Outcome, stop: Stop | None, freed: set[str], leftovers: list[str]
    ) -> Outcome:
        try:
            cluster = LiveCluster(self._api)
        except ClusterError as error:
            lines = [f"the result could not be read back: {error}", *self._so_far(), *leftovers]
            raise ClusterError("\n".join(lines)) from None
        read_back = ReadBack(
            cluster=cluster,
            approved=self._approved,
            evictions=self._record.evictions,
            harm=self._guard.harm,
            kept_for_failure=self._record.kept_for_failure,
            # The cluster may have come to need the freed nodes during the clean-up.
            stop=self._guard.why_not_to_free(freed & cluster.nodes.keys(), cluster) or stop,
        )
        return read_back.complete(announced, leftovers)

    def _so_far(self) -> list[str]:
        evictions = self._record.evictions
        replaced = sum(eviction.is_replaced for eviction in evictions)
        return [f"Evicted: {len(evictions):,}. Seen with a ready replacement: {replaced:,}."]


def _connect(context: str | None, report: Report) -> Api:
    api = Api(context)
    report(f"Cluster: {api.context}, at {api.server}.")
    return api


def _hold_for_cleaning(
    lease: Lease, report: Report, is_interrupted: Callable[[], bool]
) -> list[str]:
    """A clean-up gives way to another run, but goes on if it is only refused the Lease."""
    try:
        lease.take(report, is_interrupted)
    except (LeaseTakenError, UnreachableError):
        raise
    except ClusterError as error:
        lease.waive()
        return [f"Not checked: whether another run is under way ({error})."]
    return []


def _give_up(lease: Lease, note: str = "") -> list[str]:
    try:
        lease.give_up(note)
    except ClusterError:
        return [f"Left: our Lease, which runs out by itself. Run: {DELETION_COMMAND}"]
    if note:
        return [
            "Left: a note in our Lease, by which later runs evict nothing until that workload is "
            "whole. To remove it, run: machreassign apply --cleanup"
        ]
    return []
