"""What an import assumed or could not see. Each becomes a caveat of the verdicts that it limits."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import dataclass

from machreassign.formats.tables.settings import Section
from machreassign.model.caveat import CLAIMS, Claim

SETTING = "caveats"
UNSEEN_LIMITS: tuple[Claim, ...] = ("survives", "free", "fit")
"""What an unseen rule or device could overturn: each verdict that counts on a process fitting."""

OF_RUNNING_COSTS: tuple[Claim, ...] = ("price",)
"""A doubt with just this limit is about what today's machines cost, and not about a purchase."""


@dataclass(frozen=True)
class Doubt:
    limits: tuple[Claim, ...]
    message: str
    """A whole sentence in the platform's words, with what to do about it if anything can be."""
    machines: tuple[str, ...] = ()
    """It bears only on verdicts about these. With none, it bears on the whole fleet."""


def doubts_setting(doubts: Iterable[Doubt]) -> str:
    """The doubts as one key of `settings.toml`."""
    entries = [
        f"  {{ limits = {_toml(doubt.limits)}, message = {_toml(doubt.message)}, "
        f"machines = {_toml(doubt.machines)} }},\n"
        for doubt in doubts
    ]
    return f"{SETTING} = [\n{''.join(entries)}]"


def doubts_in(settings: Section) -> tuple[Doubt, ...]:
    return tuple(map(_doubt, settings.sections(SETTING)))


def _doubt(entry: Section) -> Doubt:
    entry.only(("limits", "message", "machines"))
    given = entry.names("limits")
    limits = tuple(claim for claim in CLAIMS if claim in given)
    if not limits or len(limits) < len(set(given)):
        entry.refuse("limits", f"expected some of {', '.join(CLAIMS)}; found {given!r}")
    message = entry.get("message", str, "a sentence")
    if not message:
        entry.refuse("message", "expected a sentence; found none")
    return Doubt(limits, message, tuple(entry.names("machines")))


def _toml(value: str | tuple[str, ...]) -> str:
    """TOML reads JSON's strings and lists, but for the one character that JSON leaves bare."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
