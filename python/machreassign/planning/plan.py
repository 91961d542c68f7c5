"""From a solution to a safe order of moves."""

from dataclasses import dataclass

from machreassign.checker import check, summarise_violations
from machreassign.checker.witness import safe_waves
from machreassign.errors import InfeasibleError
from machreassign.formats.files import Output
from machreassign.formats.sheet import sheet_text
from machreassign.model import arguments
from machreassign.model.arguments import PathLike, Whole
from machreassign.model.derived import checked_assignment, labels_of
from machreassign.model.given_assignment import Assignment
from machreassign.model.instance import Instance
from machreassign.model.labels import Labels
from machreassign.model.rules import Limits, Rules
from machreassign.model.waves import Wave
from machreassign.model.words import opening


@dataclass(frozen=True, repr=False)
class Plan:
    """Waves to carry out one after another."""

    waves: tuple[Wave, ...]
    _labels: Labels

    @property
    def moved(self) -> int:
        """The number of processes that change machine. One that the plan starts is not among them,
        even if it then has to make way for a while."""
        moves = [move for wave in self.waves for move in wave.moves]
        started = {move.process for move in moves if move.source < 0}
        return len({move.process for move in moves} - started)

    @property
    def detours(self) -> int:
        return self._count("detour")

    @property
    def restarts(self) -> int:
        """The number of times that a process is stopped."""
        return self._count("restart")

    @property
    def starts(self) -> int:
        """The number of unplaced processes that are placed."""
        return self._count("start")

    def write(self, path: PathLike) -> None:
        """Write a CSV file with the columns `wave,process,from,to,kind`. Waves count from 1."""
        name = self._labels.name
        rows = (
            (
                number,
                name("process", process),
                name("machine", source),
                name("machine", target),
                kind,
            )
            for number, wave in enumerate(self.waves, 1)
            for process, source, target, kind in wave.moves
        )
        Output(path, holds="CSV").write(sheet_text(["wave", "process", "from", "to", "kind"], rows))

    def _count(self, kind: str) -> int:
        return sum(move.kind == kind for wave in self.waves for move in wave.moves)

    def __repr__(self) -> str:
        return (
            f"Plan(waves={len(self.waves)}, moved={self.moved}, "
            f"detours={self.detours}, restarts={self.restarts})"
        )

    def __str__(self) -> str:
        return f"{opening(self._labels.words.processes)} moved: {self.moved:,}. {wave_counts(self)}"


def wave_counts(plan: Plan) -> str:
    text = f"Waves: {len(plan.waves):,}. Detours: {plan.detours:,}. Restarts: {plan.restarts:,}."
    return f"{text} Starts: {plan.starts:,}." if plan.starts else text


def plan(
    instance: Instance,
    assignment: Assignment,
    *,
    per_machine: Whole | None = None,
    rules: Rules | None = None,
) -> Plan:
    """Order the moves to a valid `assignment` so that every constraint holds throughout.

    At most `per_machine` moves of a wave go into or out of one machine, the two counted together.
    """
    instance = Limits.of(instance, rules).instance
    verdict = check(instance, assignment, rules=rules)
    if per_machine is not None:
        per_machine = arguments.whole_number("per_machine", per_machine, least=1)
    if not verdict.valid:
        raise InfeasibleError(
            f"an invalid solution has no safe plan. {summarise_violations(verdict.violations)}"
        )
    waves = safe_waves(instance, checked_assignment(instance, assignment), per_machine)
    return Plan(waves, labels_of(instance))
