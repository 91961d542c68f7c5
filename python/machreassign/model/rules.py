"""An operator's limits on what may move."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from machreassign.errors import InputError
from machreassign.model import arguments, policy
from machreassign.model.arguments import Flag, Index, Real, Whole
from machreassign.model.derived import (
    labels_of,
    last_remembered,
    lost_of,
    stated_protections_of,
    with_checked,
)
from machreassign.model.history import read_risk
from machreassign.model.instance import Instance
from machreassign.model.minimums import QUORUM_WHEN_RETIRING
from machreassign.model.pools import confined, pools_mask
from machreassign.model.protection import count_or_column
from machreassign.model.protection_reader import with_survive
from machreassign.model.selection import chosen_machines

SPARING_WEIGHT = 1e-4
"""So much of its weight leaves evenness too little to pay for any move."""


@dataclass(frozen=True, init=False)
class Rules:
    """At most `max_moves` processes move, and `pinned` ones never do. `drained` machines end empty,
    `cordoned` ones take nothing new, and those that are `down` are gone. Under `live`, the solution
    can be reached with no restart. `survive` is how many machines of each cluster may fail at once,
    or a column any one of whose values may fail whole, or None for what the instance says. With
    `only`, machines outside those pools stay as they are. With a history, `risk` is the share of
    the machine-time that may be spent above the safety capacity of CPU. Under `retire`, the
    machines that are freed or drained are removed from their cluster, so that its quorum shrinks.

    Processes and machines are given by index, or by name if the instance has names. Machines
    may also be chosen by a pool's name, by `COLUMN=VALUE` or by a pattern such as `esx-1*`.
    """

    max_moves: int | None
    pinned: tuple[int | str, ...]
    drained: tuple[int | str, ...]
    cordoned: tuple[int | str, ...] = ()
    down: tuple[int | str, ...] = ()
    live: bool = False
    survive: int | str | None = None
    only: tuple[int | str, ...] = ()
    risk: float | None = None
    retire: bool = False

    def __init__(
        self,
        max_moves: Whole | None = None,
        pinned: Iterable[Whole | str] = (),
        drained: Iterable[Whole | str] = (),
        cordoned: Iterable[Whole | str] = (),
        down: Iterable[Whole | str] = (),
        live: Flag = False,
        survive: Whole | str | None = None,
        only: Iterable[Whole | str] = (),
        risk: Real | None = None,
        retire: Flag = False,
    ) -> None:
        if max_moves is not None:
            max_moves = arguments.whole_number("max_moves", max_moves)
        lists = {
            "pinned": pinned,
            "drained": drained,
            "cordoned": cordoned,
            "down": down,
            "only": only,
        }
        vars(self).update(
            {name: arguments.items(name, given) for name, given in lists.items()},
            max_moves=max_moves,
            risk=None if risk is None else read_risk(risk),
            live=arguments.flag("live", live),
            retire=arguments.flag("retire", retire),
            survive=None if survive is None else count_or_column("survive", survive),
        )


NO_RULES = Rules()


@dataclass(frozen=True)
class Limits:
    """Rules applied to one instance."""

    instance: Instance
    """With the availability that the rules give its machines, and with `live` and `survive`."""
    max_moves: int | None
    pinned: NDArray[np.bool_]
    """With the instance's own pins, its daemons, and the processes that are lost."""

    @classmethod
    def of(cls, instance: Instance, rules: Rules | None) -> Limits:
        arguments.instance_of("instance", instance, Instance)
        rules = NO_RULES if rules is None else rules
        arguments.instance_of("rules", rules, Rules)
        changed, pinned = _applied(instance, rules)
        return cls(changed or instance, rules.max_moves, pinned)


@last_remembered
def _applied(instance: Instance, rules: Rules) -> tuple[Instance | None, NDArray[np.bool_]]:
    """The instance under the rules, and the pins.

    None stands for an unchanged instance, which would otherwise hold a reference to itself.
    """
    if rules == NO_RULES:
        return None, arguments.frozen(instance.pinned | instance.daemon | lost_of(instance))
    processes = Index("process", len(instance.assignment), instance.process_names)
    named = processes.find("pinned", rules.pinned)
    changed = _with_states(_with_risk(instance, rules.risk), rules)
    changed = _without_holds_on(changed, chosen_machines(instance, "down", rules.down))
    if rules.retire:
        changed = _with_shrinking_quorum(changed)
    pinned = changed.pinned | changed.daemon | lost_of(changed)
    pinned[named] = True
    if (rules.drained or rules.down) and not instance._is_goal_chosen:
        changed = _moving_only_what_must(changed)
    if rules.only:
        inside = pools_mask(instance, rules.only)
        for machine in chosen_machines(instance, "drained", rules.drained):
            if not inside[machine]:
                name = labels_of(instance).name("machine", machine)
                raise InputError(
                    f"only: the machine {name} is to be drained, but is in none of these pools"
                )
        # An unplaced process has the machine -1, and so picks the last entry.
        pinned |= np.append(~inside, False)[instance.assignment]
        changed = confined(changed, inside)
    return None if changed is instance else changed, arguments.frozen(pinned)


def _with_risk(instance: Instance, risk: float | None) -> Instance:
    if risk is None:
        return instance
    if risk and not any(map(instance.history.is_cpu, instance.history.series)):
        raise InputError(
            "risk: expected a history of a resource with cpu in its name; found none. "
            "For an export, give --usage a file that has times"
        )
    return instance if risk == instance.risk else with_checked(instance, risk=risk)


def _with_shrinking_quorum(instance: Instance) -> Instance:
    """Under `survive`, more machines stay than this quorum: a majority through each failure."""
    if instance.quorum <= QUORUM_WHEN_RETIRING:
        return instance
    labels = labels_of(instance)
    up = int((instance.availability != "down").sum())
    needed = min(instance.quorum, len(instance.capacity) // 2 + 1)
    if up < needed:
        raise InputError(
            f"retire: expected at least {needed:,} {labels.words.machines} that are up, since none "
            f"can be removed without a quorum; found {up:,}. Bring more of them back first"
        )
    labels = replace(labels, given_quorum=needed)
    return with_checked(instance, quorum=QUORUM_WHEN_RETIRING, _labels=labels)


def _with_states(instance: Instance, rules: Rules) -> Instance:
    """With the rules' availabilities, `live` and `survive`. No machine becomes more available."""
    availability = instance.availability.copy()
    for argument, state in (("cordoned", "cordoned"), ("drained", "drain"), ("down", "down")):
        for machine in chosen_machines(instance, argument, getattr(rules, argument)):
            states = (state, availability[machine])
            availability[machine] = max(states, key=policy.AVAILABILITIES.index)
    live = rules.live or instance.live
    if rules.survive is not None:
        overridden = with_survive(instance, rules.survive)
        if stated_protections_of(overridden) != stated_protections_of(instance):
            instance = overridden
    if live == instance.live and (availability == instance.availability).all():
        return instance
    labels = labels_of(instance)
    if not labels.given_availability:
        labels = replace(labels, given_availability=tuple(instance.availability.tolist()))
    return with_checked(instance, availability=availability, live=live, _labels=labels)


def _without_holds_on(instance: Instance, down: Sequence[int]) -> Instance:
    """An import holds a process to spare it a move, which is moot once its machine has failed.

    A pin that has no such reason is the user's, and stays.
    """
    attachment = labels_of(instance).attachment
    if attachment is None or not down:
        return instance
    went_down = np.flatnonzero(instance.pinned & np.isin(instance.assignment, down))
    pinned = instance.pinned.copy()
    pinned[[process for process in went_down.tolist() if attachment.why_pinned(process)]] = False
    return with_checked(instance, pinned=arguments.frozen(pinned))


def _moving_only_what_must(instance: Instance) -> Instance:
    """Whoever empties machines and names no goal wants nothing else to move.

    The processes that must move are still placed evenly.
    """
    groups = tuple(group for group in instance.groups if group.goal is None)
    labels = labels_of(instance)
    names = labels.names | {"rule": tuple(group.rule for group in groups)}
    return with_checked(
        instance,
        even_weight=instance.even_weight * SPARING_WEIGHT,
        groups=groups,
        _labels=replace(labels, names=names),
        _is_goal_chosen=True,
    )
