"""The user's names and units, for everything that is said about an instance."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, SupportsInt, TypeVar

from machreassign.model.attachment import Attachment
from machreassign.model.origin import Origin
from machreassign.model.units import Unit, millionths_text, money_text
from machreassign.model.upper_layers import fleet
from machreassign.model.words import Words, a_few

T = TypeVar("T")
PLACEHOLDER = re.compile(r"\{(?P<kind>\w+)(?P<numbers>[-0-9 ]*)\}")


@dataclass(frozen=True)
class Labels:
    names: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """By kind: machine, process, resource, service, location, neighborhood, together, rule."""
    words: Words = field(default_factory=Words)
    units: tuple[Unit, ...] = ()
    """One for each resource, or none if the instance's numbers are the user's own."""
    cost_unit: Fraction = Fraction(1)
    """What one whole unit of a running cost is."""
    move_unit: Fraction = Fraction(1)
    """What one whole unit of a weighted move cost is under the goal `cost`, in the same unit."""
    currency: str = ""
    """The sign or the code of the running cost's currency, if the user gave one."""
    overcommit: dict[int, tuple[Fraction, ...]] = field(default_factory=dict)
    """For some resources, how many times its own amount each machine's capacity is."""
    own_share: dict[str, tuple[float, ...]] = field(default_factory=dict)
    """By the name of a resource, the share of it that each machine uses itself. The capacity is
    what that leaves."""
    machine_labels: tuple[Mapping[str, str], ...] = field(default=(), compare=False)
    """For each machine, what else it can be chosen by, such as its rack. Or nothing for all."""
    given_availability: tuple[str, ...] = field(default=(), compare=False)
    """What it was before rules changed it, so that they choose the same machines again."""
    given_quorum: int = field(default=0, compare=False)
    """What it was before the rule `retire` lowered it. It is 0 if that did not happen."""
    pool_origins: dict[str, Origin] = field(default_factory=dict)
    rule_origins: dict[str, Origin] = field(default_factory=dict)
    """Both are by name, and leave out what is given."""
    attachment: Attachment | None = None
    code_page: str | None = None
    """Of the instance's tables, and so of its solutions, where they are not Unicode."""
    frames: str | None = None
    """The library whose data frames the instance came from."""
    sources: tuple[str, ...] = field(default=(), compare=False)
    """The files that it was read from, each with its date."""

    @property
    def has_names(self) -> bool:
        """Whether solutions are stored by name."""
        return "process" in self.names and "machine" in self.names

    def name(self, kind: str, index: SupportsInt) -> str:
        """The name of a thing, or its number if it has none. No machine has the empty name."""
        if int(index) < 0:
            return ""
        return self.names[kind][int(index)] if kind in self.names else str(index)

    def known_as(self, kind: str, indices: Iterable[int]) -> list[int | str]:
        """Names if there are any, and else the indices."""
        return [self.names[kind][index] if kind in self.names else index for index in indices]

    def listed(self, kind: str, indices: Iterable[SupportsInt]) -> str:
        """A few names, and how many more there are."""
        return a_few(self.name(kind, index) for index in indices)

    def unit(self, resource: SupportsInt) -> Unit:
        return self.units[int(resource)] if self.units else Unit()

    def amount(self, resource: SupportsInt, value: SupportsInt) -> str:
        """An amount of a resource in the user's units, exactly."""
        return self.unit(resource).exactly(int(value))

    def roughly(self, resource: SupportsInt, value: SupportsInt) -> str:
        """The same for reading at a glance."""
        return self.unit(resource).roughly(int(value))

    def cost(self, value: int) -> int | float:
        """A running cost in the user's units."""
        whole, rest = divmod(value * self.cost_unit.numerator, self.cost_unit.denominator)
        return float(value * self.cost_unit) if rest else int(whole)

    def money(self, cost: int | float) -> str:
        """A running cost that is in the user's units, as text."""
        return money_text(cost, self.currency)

    def total_money(self, millionths: int) -> str:
        """A cost of the goal `cost`, as text in the user's units."""
        return millionths_text(millionths, self.currency)

    def pool_origin(self, name: str) -> Origin:
        return self.pool_origins.get(name, Origin.GIVEN)

    def rule_origin(self, name: str) -> Origin:
        return self.rule_origins.get(name, Origin.GIVEN)

    def why_pinned(self, process: int) -> str:
        reason = self.attachment.why_pinned(process) if self.attachment else ""
        return reason or "pinned"

    def filled(self, text: str) -> str:
        """The core knows no names, so its texts have `{kind NUMBER ...}` in their place."""

        def in_words(placeholder: re.Match[str]) -> str:
            numbers = [int(number) for number in placeholder["numbers"].split()]
            if placeholder["kind"] == "amount":
                return self.amount(*numbers)
            return self.listed(placeholder["kind"], numbers)

        return PLACEHOLDER.sub(in_words, text)

    def without(self, changed: Collection[str]) -> Labels:
        """Less what described those arguments of an instance that have changed."""
        renamed = {kind for kind in self.names if kind in changed or f"{kind}_names" in changed}
        names = {kind: names for kind, names in self.names.items() if kind not in renamed}
        labels = replace(self, names=names)
        if self.attachment:
            labels = replace(labels, attachment=self.attachment.without(renamed))
        if "machine" in renamed:
            labels = replace(labels, own_share={}, machine_labels=())
        if "machine" in renamed or "availability" in changed:
            labels = replace(labels, given_availability=())
        if "resource_names" in changed:
            labels = replace(labels, units=())
        if "capacity" in changed or "resource_names" in changed:
            labels = replace(labels, overcommit={})
        return labels

    def picked(self, indices: Mapping[str, Sequence[int]]) -> Labels:
        """The labels of a fleet that has, of each kind, the things with these indices."""
        machines = indices["machine"]
        names = {
            kind: _picked(names, indices[kind]) if kind in indices else names
            for kind, names in self.names.items()
        }
        return replace(
            self,
            names=names,
            overcommit={key: _picked(ratios, machines) for key, ratios in self.overcommit.items()},
            own_share={key: _picked(shares, machines) for key, shares in self.own_share.items()},
            machine_labels=_picked(self.machine_labels, machines),
            given_availability=_picked(self.given_availability, machines),
            attachment=self.attachment and self.attachment.picked(machines, indices["process"]),
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "attachment" not in state:
            state = vars(_from_release_0_2(state))
        vars(self).update(state)


def _picked(values: Sequence[T], indices: Sequence[int]) -> tuple[T, ...]:
    """No values stand for "not known of any", and stay so."""
    return tuple(values[index] for index in indices) if values else ()


def _from_release_0_2(state: dict[str, Any]) -> Labels:
    """Until release 0.3.0, a pickle had the units in two fields, and the attachment as text."""
    in_bytes = state.get("in_bytes", ())
    unchanged = ("names", "cost_unit", "code_page", "frames", "sources")
    labels = Labels(
        units=tuple(Unit(size, index in in_bytes) for index, size in enumerate(state["units"])),
        overcommit=state.get("overcommit") or {},
        **{name: state[name] for name in unchanged if name in state},
    )
    if state.get("platform"):
        return fleet.with_pickled_facts(
            labels, state["platform"], state["details"] or {}, state.get("notes", ())
        )
    return labels
