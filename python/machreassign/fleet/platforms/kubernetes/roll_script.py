"""The script that takes nodes out in rounds."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from machreassign.fleet.facts import facts_of
from machreassign.fleet.platforms.scripts.rounds import RollJob, roll_tables, shell_roll
from machreassign.model.derived import labels_of
from machreassign.model.history import DEFAULT_RISK

TEMPLATE = Path(__file__).with_name("roll.sh")


@dataclass(frozen=True)
class Word:
    text: str


def for_roll(job: RollJob) -> dict[str, str]:
    tables = {
        **roll_tables(job),
        "flag": [Word(flag) for flag in _flags(job)],
        "pin": [Word(pod) for pod in _names(job, "process", job.rules.pinned)],
    }
    return {"roll.sh": shell_roll(TEMPLATE, tables)}


def _flags(job: RollJob) -> Iterator[str]:
    """What the user asked for, to be asked again of each new export."""
    facts = facts_of(job.instance)
    rules = job.rules
    lists = {
        "unhold": facts.unheld,
        "hold": facts.also_held,
        "usage": facts.history_paths,
        "drain": _names(job, "machine", rules.drained),
        "cordon": _names(job, "machine", rules.cordoned),
        "down": _names(job, "machine", rules.down),
        "only": _names(job, "machine", rules.only),
    }
    for flag, words in lists.items():
        yield from (f"--{flag}={word}" for word in words)
    if rules.max_moves is not None:
        yield f"--max-moves={rules.max_moves}"
    risk = job.instance.risk if rules.risk is None else rules.risk
    if facts.history_paths and risk != DEFAULT_RISK:
        yield f"--risk={100 * risk:f}%"
    yield f"--survive={job.instance.survive if rules.survive is None else rules.survive}"


def _names(job: RollJob, kind: str, things: Iterable[int | str]) -> list[str]:
    """A new export numbers its nodes and pods differently."""
    labels = labels_of(job.instance)
    return [thing if isinstance(thing, str) else labels.name(kind, thing) for thing in things]
