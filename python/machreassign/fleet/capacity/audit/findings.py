"""Putting each fault into words, with the command that mends it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from machreassign.fleet.capacity.audit import faults
from machreassign.fleet.capacity.audit.health import Health
from machreassign.fleet.explain.caveats import marked
from machreassign.fleet.explain.outages import binding_limit, describe_outage
from machreassign.fleet.facts import facts_of
from machreassign.fleet.hardware import has_prices
from machreassign.fleet.sections import sections_of
from machreassign.model.arguments import Ints
from machreassign.model.caveat import Caveat
from machreassign.model.derived import labels_of
from machreassign.model.groups import Scope
from machreassign.model.result import Result
from machreassign.model.words import counted, opening
from machreassign.solver import describe_exposure, describe_unmet_rule

MOST_DETAILED = 3
"""A finding describes so many machines, and only names or counts the others."""


@dataclass(frozen=True)
class Finding:
    kind: str
    cluster: str | None
    message: str
    command: str | None


class Advisor:
    def __init__(self, today: Health, arguments: str) -> None:
        """`arguments` stand for the instance and the rules in a command."""
        self._today = today
        self._arguments = arguments
        self._labels = labels_of(today.instance)
        self._words = self._labels.words

    def on_fault(self, fault: faults.Fault, mended: Health | None) -> Finding:
        """It suggests `solve` only where the trial, which ended as `mended`, did mend the fault."""
        message = self._describe(fault)
        if mended and fault.is_mended(mended):
            command = self._solve_command(self._today.instance.goal)
        elif isinstance(fault, faults.NoRestart) and fault.is_beyond_moves:
            command = None
        elif reason := self._why_machines_do_not_help(fault):
            message += f" {reason}"
            command = None
        else:
            message += " A short search did not mend all of this."
            message += f" It may take other {self._words.machines}."
            command = f"machreassign size {self._arguments} --catalogue models.csv -o bought"
        return Finding(fault.kind, self._cluster_name(fault), message, command)

    def on_packing(self, packed: Result, freed: int, caveats: Sequence[Caveat]) -> Finding:
        before = packed.before
        after = packed.after
        message = f"Packing would free {counted(freed, self._words.machine)}"
        message += f" with {counted(packed.moved, 'move')}"
        taken = freed + after.machines_in_use - before.machines_in_use
        if taken == 1:
            message += ", put 1 that is empty to use"
        elif taken > 1:
            message += f", put {taken:,} that are empty to use"
        if has_prices(self._today.instance):
            message += f", and take the running cost from {self._labels.money(before.running_cost)}"
            message += f" to {self._labels.money(after.running_cost)}"
        message = marked(f"{message}.", "free", caveats)
        if packed.lower_bound < packed.cost.load + packed.cost.running:
            message += " A longer search may free more."
        return Finding("pack", cluster=None, message=message, command=self._solve_command("pack"))

    def _solve_command(self, goal: str) -> str:
        return f"machreassign solve {self._arguments} --goal {goal} -o new.csv"

    def _cluster_name(self, fault: faults.Fault) -> str | None:
        sections = sections_of(self._today.instance)
        if fault.section == faults.WHOLE_FLEET or len(sections) == 1:
            return None
        return sections[fault.section].name

    def _describe(self, fault: faults.Fault) -> str:
        match fault:
            case faults.Broken():
                return fault.violation
            case faults.NoRestart():
                return describe_outage(self._today.placement, fault.outage)
            case faults.Stranded():
                return self._describe_failures(fault.machines)
            case faults.Unplaced():
                return self._describe_unplaced(fault)
            case faults.BrokenRule():
                how = describe_unmet_rule(self._today.placement, fault.group)
                return f"The rule {fault.name} is broken: {how}."
            case faults.Hot():
                return self._describe_heat(fault.machines)
            case faults.OnePlace():
                services = self._labels.listed("service", fault.services)
                place = self._noun(fault.scope)
                return f"All the replicas are in one place, a single {place}, for {services}."
            case faults.Excused():
                return self._describe_excused(fault.processes)
        raise NotImplementedError(fault.kind)

    def _why_machines_do_not_help(self, fault: faults.Fault) -> str | None:
        match fault:
            case faults.Unplaced(is_held=True):
                return "A solution places none that is held."
            case faults.OnePlace(is_held=True):
                return "They are held, so no solution moves them."
            case faults.OnePlace():
                place = self._noun(fault.scope)
                return f"It takes a rule that spreads each over two {place}s, and room."
            case faults.Excused():
                if np.isin(fault.processes, self._today.failover.lost_with_others).any():
                    return "Each is down for as long as that failure lasts."
                return f"Each is down for as long as its {self._words.machine} is."
        return None

    def _describe_failures(self, machines: Ints) -> str:
        alone = machines[np.isin(machines, self._today.failover.exposed_alone)]
        if alone.size:
            return self._describe_single_failures(alone)
        return f"{describe_exposure(self._today.placement, machines)}."

    def _describe_single_failures(self, machines: Ints) -> str:
        sentences = [self._describe_failure(machine) for machine in machines[:MOST_DETAILED]]
        if limit := self._binding_limit(machines[0]):
            sentences.insert(1, limit)
        others = machines[MOST_DETAILED:]
        if others.size:
            subject = counted(len(others), f"more {self._words.machine}")
            verb = "lacks" if len(others) == 1 else "lack"
            names = self._labels.listed("machine", others)
            sentences.append(f"{subject} {verb} that room too: {names}.")
        return " ".join(sentences)

    def _binding_limit(self, machine: int) -> str:
        placement = self._today.placement
        own = np.flatnonzero(placement.works & (placement.machine == machine))
        restarting = np.setdiff1d(own, self._today.failover.excused)
        return binding_limit(placement, restarting, failed=np.array([machine]))

    def _describe_failure(self, machine: int) -> str:
        stranded = np.intersect1d(
            self._today.stranded_by(machine), self._today.failover.stranded_alone
        )
        if machine in self._today.failover.undecided or not stranded.size:
            return f"{describe_exposure(self._today.placement, np.array([machine]))}."
        return (
            f"If {self._labels.name('machine', machine)} fails, not all its "
            f"{self._words.processes} can restart. The best way found strands "
            f"{self._labels.listed('process', stranded)}."
        )

    def _describe_excused(self, processes: Ints) -> str:
        machine = self._words.machine
        is_bound = np.isin(processes, self._today.failover.lost_with_others)
        sentences = []
        if is_bound.any():
            names = self._labels.listed("process", processes[is_bound])
            sentences.append(f"Bound to {self._words.machines} that may fail together: {names}.")
        processes = processes[~is_bound]
        is_restartable = self._today.instance.restartable[processes]
        if not is_restartable.all():
            names = self._labels.listed("process", processes[~is_restartable])
            sentences.append(f"Lost with their {machine}, whatever room there is: {names}.")
        if is_restartable.any():
            names = self._labels.listed("process", processes[is_restartable])
            sentences.append(f"No other {machine} could hold {names}, even if it were empty.")
        return " ".join(sentences)

    def _describe_unplaced(self, fault: faults.Unplaced) -> str:
        subject = f"{opening(self._words.processes)} on no {self._words.machine}"
        if fault.is_held:
            if facts_of(self._today.instance).platform:
                subject += " that the export lists"
            subject += ", and held as they are"
        return f"{subject}: {self._labels.listed('process', fault.processes)}."

    def _describe_heat(self, machines: Ints) -> str:
        parts = []
        for machine in machines[:MOST_DETAILED]:
            heat = self._today.heat[machine]
            resource = self._labels.name("resource", heat.argmax())
            parts.append(f"{self._labels.name('machine', machine)} at {heat.max():.0%} {resource}")
        if len(machines) > MOST_DETAILED:
            parts.append(f"and {len(machines) - MOST_DETAILED:,} more")
        return f"Hot: {', '.join(parts)}."

    def _noun(self, scope: str | Scope) -> str:
        if isinstance(scope, Scope):
            return scope.name
        return self._words.machine if scope == "machine" else scope
