"""The summary of a schedule."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from machreassign.fleet.explain.caveats import caveats_paragraph, qualified_yes
from machreassign.fleet.explain.outages import all_outages, lines_of
from machreassign.fleet.explain.protections import what_is_asked
from machreassign.fleet.facts import KUBERNETES, StorageDuty, facts_of
from machreassign.fleet.hardware import utilisation_of
from machreassign.fleet.roll.duties import control_plane_of, storages_of
from machreassign.fleet.roll.holds import Hold
from machreassign.fleet.roll.rounds import CheckedRound
from machreassign.fleet.roll.witnesses import possible_witnesses
from machreassign.fleet.sections import section_numbers, sections_of
from machreassign.model.arguments import Ints
from machreassign.model.caveat import Caveat
from machreassign.model.derived import labels_of
from machreassign.model.instance import Instance
from machreassign.model.lines import one_line, paragraph
from machreassign.model.text import aligned
from machreassign.model.words import MOST_LISTED, a_few, counted, opening
from machreassign.solver import Cause, Placement, failover_of, moments_at_risk, unmet_rules

MOST_LINES = 20
"""A list in the summary has so many lines at most. The folder and `--json` have the rest."""
SMALLEST_LASTING_CONTROL_PLANE = 3


@dataclass(frozen=True, kw_only=True)
class Summary:
    fleet: Instance
    """Under the user's rules."""
    rounds: Sequence[CheckedRound]
    fewest_rounds: int
    holds: Mapping[int, Hold]
    unplanned: Sequence[int]
    caveats: Sequence[Caveat]

    def text(self) -> str:
        parts = [
            paragraph(self._answer()),
            self._table(),
            paragraph(self._on_risk()),
            paragraph(self._held()),
            paragraph([*self._on_failures(), *self._on_rules()]),
            paragraph([*self._on_duties(), *self._on_closed_machines(), *self._on_the_end()]),
            caveats_paragraph(self.caveats, labels_of(self.fleet).words),
        ]
        return "\n\n".join(filter(None, parts))

    @property
    def _machines(self) -> list[int]:
        return sorted(machine for each in self.rounds for machine in each.machines)

    def _answer(self) -> Iterator[str]:
        words = labels_of(self.fleet).words
        moves = counted(sum(each.moved for each in self.rounds), "move")
        machines = counted(len(self._machines), words.machine)
        yield f"{counted(len(self.rounds), 'round')} for {machines}, with {moves}."
        if self.unplanned:
            left = labels_of(self.fleet).listed("machine", self.unplanned)
            yield (
                f"The time limit left {counted(len(self.unplanned), words.machine)} in no round: "
                f"{left}. Allow more time, or export again after these rounds and give the rest "
                "to --machines. The script names them all."
            )
        elif len(self.rounds) == self.fewest_rounds:
            yield "No schedule under these limits has fewer rounds."
        else:
            yield f"No schedule under these limits has fewer than {self.fewest_rounds:,}."

    def _table(self) -> str:
        labels = labels_of(self.fleet)
        rows = [["Round", opening(labels.words.machines), "Moves", "Fullest", "Survives"]]
        for number, each in enumerate(self.rounds, 1):
            names = one_line(labels.listed("machine", each.machines)) or "none"
            title = f"{number} (held)" if each.is_held else str(number)
            rows.append([title, names, f"{each.moved:,}", _peak(each), self._verdict(each)])
        if not self.fleet.survive:
            rows = [row[:-1] for row in rows]
        return "\n".join("  ".join(row) for row in aligned(rows, left=2))

    def _verdict(self, checked: CheckedRound) -> str:
        if checked.at_risk.size:
            return "no"
        return qualified_yes(self.caveats, lost=len(failover_of(checked.while_out).excused))

    def _on_risk(self) -> Iterator[str]:
        """Only the risk explains a round whose fullest machine is above its capacity."""
        fleet = self.fleet
        if any(moments_at_risk(fleet, resource) for resource in fleet.history.series):
            yield (
                f"Fullest is the peak of the history. A {labels_of(fleet).words.machine} may be "
                f"above its capacity of CPU for {100 * fleet.risk:g}% of that time, and --risk 0 "
                "rules that out."
            )

    def _held(self) -> Iterator[str]:
        if not self.holds:
            return
        labels = labels_of(self.fleet)
        yield "Held, and so left to the last. The script stops before these:"
        for machine, hold in list(self.holds.items())[:MOST_LINES]:
            yield f"- {labels.name('machine', machine)}: {hold}."
        if len(self.holds) > MOST_LINES:
            yield f"- {len(self.holds) - MOST_LINES:,} more, which rounds.csv and --json name."

    def _on_failures(self) -> Iterator[str]:
        machine = labels_of(self.fleet).words.machine
        if not self.fleet.survive:
            yield "No room is kept for a failure during a round. --survive 1 keeps it."
            return
        is_rolled = np.isin(np.arange(len(self.fleet.capacity)), self._machines)
        if asked := what_is_asked(self.fleet, is_rolled):
            yield (
                f"Room for the failure of {asked} comes before fewer rounds. "
                "--survive 0 gives it up."
            )
        rounds_by_line = defaultdict(list)
        for number, each in enumerate(self.rounds, 1):
            for line in _risks(each):
                rounds_by_line[line].append(number)
        for line, numbers in list(rounds_by_line.items())[:MOST_LISTED]:
            rounds = "round" if len(numbers) == 1 else "rounds"
            yield f"In {rounds} {a_few(map(str, numbers))}: {line}"
        if len(rounds_by_line) > MOST_LISTED:
            yield f"--json has, under at_risk, each {machine} whose failure is not survived."

    def _on_rules(self) -> Iterator[str]:
        unmet_today = set(unmet_rules(Placement(self.fleet, self.fleet.assignment)))
        for number, each in enumerate(self.rounds, 1):
            if given_up := [rule for rule in each.unmet if rule not in unmet_today]:
                yield f"In round {number}, these rules give way: {a_few(given_up)}."

    def _on_duties(self) -> Iterator[str]:
        words = labels_of(self.fleet).words
        facts = facts_of(self.fleet)
        rolled = self._machines
        storages = {name for name, members in storages_of(self.fleet) if members[rolled].any()}
        for storage in sorted(storages):
            yield (
                f"{storage} loses one {words.machine} of a cluster at a time. We assume that all "
                "its data has a copy to spare, and that no further one fails meanwhile."
            )
        if (witnesses := np.intersect1d(possible_witnesses(self.fleet), rolled)).size:
            yield (
                "Perhaps a witness of vSAN, and so never out together with a host that may need "
                f"its vote: {labels_of(self.fleet).listed('machine', witnesses)}."
            )
            yield "While a witness is out, vSAN may not outlive a failure, whatever the room."
        if any(facts.machine(each).storage_duty is StorageDuty.PERHAPS_CEPH for each in rolled):
            yield "The export does not show which nodes serve Ceph, so we assume that all do."
        control_plane = control_plane_of(self.fleet)
        if control_plane[rolled].any():
            yield "The nodes of the control plane go one at a time."
            if control_plane.sum() < SMALLEST_LASTING_CONTROL_PLANE:
                yield "It has fewer than three, so it may be down while one of them is."
        if any(each.plan.restarts for each in self.rounds):
            yield f"Some {words.processes} are stopped for their move. --live rules that out."

    def _on_closed_machines(self) -> Iterator[str]:
        labels = labels_of(self.fleet)
        availability = self.fleet.availability
        if (down := np.flatnonzero(availability == "down")).size:
            yield f"Down, and so in no round: {labels.listed('machine', down)}."
        if closed := [machine for machine in self._machines if availability[machine] != "open"]:
            yield f"Closed already, and given nothing new: {labels.listed('machine', closed)}."
        if (unplaced := Placement(self.fleet, self.fleet.assignment).unplaced).size:
            yield (
                f"Without a {labels.words.machine}, and given no room: "
                f"{labels.listed('process', unplaced)}."
            )

    def _on_the_end(self) -> Iterator[str]:
        words = labels_of(self.fleet).words
        if facts_of(self.fleet).is_virtual:
            yield f"Stopped {words.processes} and templates stay where they are."
        if facts_of(self.fleet).platform == KUBERNETES:
            yield _on_planning_again(self.fleet)
        if any(each.moved for each in self.rounds):
            yield "The load is uneven after the last round, and `solve` evens it out again."


def _on_planning_again(fleet: Instance) -> str:
    text = (
        "The script plans each round again from a new export, for the same nodes. Its moves may "
        "differ, and it"
    )
    if paths := facts_of(fleet).history_paths:
        return f"{text} reads the history again from {a_few(paths)}."
    text += " sees neither measurements nor edits to tables."
    if fleet.history:
        text += (
            " So it may overload a node at the busy hours. To avoid that, give `roll` the export, "
            "and the files of the history as --usage."
        )
    return text


def _peak(checked: CheckedRound) -> str:
    instance = checked.while_out.instance
    utilisation = utilisation_of(instance, checked.while_out.peaks)
    return f"{np.delete(utilisation, checked.machines, axis=0).max(initial=0):.0%}"


def _risks(checked: CheckedRound) -> Iterator[str]:
    if not checked.at_risk.size:
        return
    placement = checked.while_out
    failover = failover_of(placement)
    if failover.exposed.size:
        yield _lack_of_room(placement, failover.exposed)
    if checked.at_risk_for_control.size:
        yield (
            "A node of the control plane is out, so a failure may find it without a majority, "
            "and then nothing restarts."
        )
    outages = all_outages(placement, failover)
    # The usual sentence says that no machine was found, but a round seeks none.
    if any(outage.cause is Cause.DOWN for outage in outages):
        words = labels_of(placement.instance).words
        yield (
            f"The {words.processes} of a {words.machine} that is down are not restarted. "
            "`solve` looks for places for them."
        )
    yield from lines_of(placement, [each for each in outages if each.cause is not Cause.DOWN])


def _lack_of_room(placement: Placement, exposed: Ints) -> str:
    """It names the machines where most of those in their sections could fail."""
    instance = placement.instance
    sections = sections_of(instance)
    section_of = section_numbers(sections, instance)
    numbers = np.unique(section_of[exposed])
    ending = ", or a rule forbids a restart" if instance.groups else ""
    if 2 * len(exposed) < np.isin(section_of[np.flatnonzero(placement.in_use)], numbers).sum():
        machines = labels_of(instance).listed("machine", exposed)
        return f"Too little room was found for a failure of {machines}{ending}."
    names = a_few(sections[number].name for number in numbers)
    return f"Too little room was found for a failure in {names}{ending}."
