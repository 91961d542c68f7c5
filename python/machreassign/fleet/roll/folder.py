"""The files of a schedule."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from machreassign.fleet.platforms.scripts.rounds import RollJob, round_name
from machreassign.fleet.roll.holds import Hold
from machreassign.fleet.roll.rounds import CheckedRound
from machreassign.fleet.roll.scripts import scripts_of
from machreassign.formats.files import as_path
from machreassign.formats.folders import try_folder, write_folder
from machreassign.formats.sheet import sheet_text
from machreassign.formats.solution import solution_text
from machreassign.model.arguments import PathLike
from machreassign.model.derived import labels_of

TABLE = "rounds.csv"
SCRIPT = "roll.sh"
ROUND_FILES = "round-[0-9]*"


def refuse_if_taken(folder: PathLike) -> None:
    """The files of an earlier schedule are never replaced, since it may be under way."""
    earlier = sorted(path.name for path in as_path(folder).glob(ROUND_FILES))
    try_folder(folder, [TABLE, SCRIPT, "roll.ps1", *earlier], may_replace=False)


def solution_name(rounds: Sequence[CheckedRound], number: int) -> str:
    suffix = ".csv" if labels_of(rounds[0].before).has_names else ".txt"
    return round_name(number, of=len(rounds)) + suffix


def write_schedule(
    folder: PathLike, job: RollJob, rounds: Sequence[CheckedRound], holds: Mapping[int, Hold]
) -> None:
    labels = labels_of(job.instance)
    rows = (
        (number, labels.name("machine", machine), str(holds.get(machine, "")))
        for number, checked in enumerate(rounds, 1)
        for machine in checked.machines
    )
    files: dict[str, Iterable[bytes]] = {TABLE: sheet_text(["round", "machine", "held"], rows)}
    for number, checked in enumerate(rounds, 1):
        text = solution_text(labels, checked.before.assignment, checked.assignment)
        files[solution_name(rounds, number)] = text
    scripts = scripts_of(job)
    files |= {name: [text.encode()] for name, text in scripts.items()}
    write_folder(folder, files, list(files), may_replace=False)
    for script in (Path(folder, name) for name in scripts):
        mode = script.stat().st_mode
        script.chmod(mode | (mode & 0o444) >> 2)
