"""What follows from an instance. Other folders ask here, and leave its insides alone."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from machreassign.errors import InputError
from machreassign.model import arguments, policy
from machreassign.model.arguments import UNPLACED, Ints
from machreassign.model.given_assignment import Assignment, machines_of
from machreassign.model.goals import GOALS, CostScale
from machreassign.model.groups import Group, Scope
from machreassign.model.instance import Instance
from machreassign.model.labels import Labels
from machreassign.model.minimums import (
    QUORUM,
    Minimum,
    surviving_minimums,
    surviving_quorum,
    with_majority,
)
from machreassign.model.move_matrix import MoveMatrix
from machreassign.model.protection import Protection

T = TypeVar("T")
Key = TypeVar("Key")
_NO_KEY = object()


def remembered(derive: Callable[[Instance], T]) -> Callable[[Instance], T]:
    """An instance never changes, so it keeps the result."""

    @wraps(derive)
    def recall(instance: Instance) -> T:
        known: dict[object, T] = instance.__dict__.setdefault("_derived", {})
        if derive not in known:
            known[derive] = derive(instance)
        return known[derive]

    return recall


def last_remembered(derive: Callable[[Instance, Key], T]) -> Callable[[Instance, Key], T]:
    """The same for a further argument, of which only the last is kept."""

    @wraps(derive)
    def recall(instance: Instance, argument: Key) -> T:
        known = vars(instance).setdefault("_derived", {})
        key = argument.tobytes() if isinstance(argument, np.ndarray) else argument
        last_key, result = known.get(derive, (_NO_KEY, None))
        if last_key != key:
            result = derive(instance, argument)
            known[derive] = key, result
        return cast(T, result)

    return recall


def labels_of(instance: Instance) -> Labels:
    return instance._labels


def with_labels(instance: Instance, labels: Labels) -> Instance:
    return with_checked(instance, _labels=labels)


def with_checked(instance: Instance, **fields: Any) -> Instance:
    """A quick `replace`, for values that are as the instance would store them."""
    if "survive" in fields:
        fields.setdefault("_protections", ())
    return instance._from(instance, **fields)


def with_default_goal(instance: Instance) -> Instance:
    """The same fleet, marked as one whose goal the user has not chosen."""
    return with_checked(instance, _is_goal_chosen=False)


def move_matrix_of(instance: Instance) -> MoveMatrix:
    return instance._move_matrix


@remembered
def cost_scale_of(instance: Instance) -> CostScale:
    return GOALS[instance.goal](with_room_for_overload(instance))


def with_room_for_overload(instance: Instance) -> Instance:
    """The fleet as the search sees it, whose limits include the overload that is tolerated."""
    if not instance.tolerate_overload:
        return instance
    held = _held_today(instance)
    safety_capacity = instance.safety_capacity
    if instance.goal == "pack":
        safety_capacity = np.maximum(safety_capacity, held)
    capacity = np.maximum(instance.capacity, held)
    if keeps_headroom(instance):
        capacity = np.maximum(np.minimum(instance.capacity, safety_capacity), held)
    return with_checked(instance, capacity=capacity, safety_capacity=safety_capacity)


def keeps_headroom(instance: Instance) -> bool:
    """The goal `cost` has no term for the safety capacity. So in a real fleet that is a limit."""
    is_imported = instance._labels.attachment is not None
    return instance.goal == "cost" and is_imported and instance.tolerate_overload


@remembered
def _held_today(instance: Instance) -> Ints:
    homes = homes_of(instance)
    held = np.zeros_like(instance.capacity)
    np.add.at(held, homes[homes >= 0], instance.requirement[homes >= 0])
    if held.max(initial=0) > arguments.LARGEST:
        raise InputError(
            f"tolerate_overload: expected a machine to hold at most {arguments.LARGEST} of a "
            f"resource; found {held.max()}. Give its amounts in a larger unit"
        )
    return held


@remembered
def homes_of(instance: Instance) -> Ints:
    """Where each process really runs at the start."""
    return running(instance, instance.assignment)


def running(instance: Instance, assignment: Ints) -> Ints:
    """A process on a machine that is down is unplaced."""
    if "down" not in availabilities_of(instance):
        return assignment
    is_down = instance.availability == "down"
    return np.where(is_down[assignment], UNPLACED, assignment)


@remembered
def availabilities_of(instance: Instance) -> frozenset[str]:
    """Those that any machine has. Most fleets have only open ones, and need no test of the rest."""
    others = instance.availability[instance.availability != "open"]
    has_open = len(others) < len(instance.availability)
    return frozenset([*others.tolist(), "open"] if has_open else others.tolist())


@remembered
def closed_of(instance: Instance) -> NDArray[np.bool_]:
    """Whether each machine is drained or down."""
    is_closed = np.zeros(len(instance.availability), bool)
    for availability in availabilities_of(instance).intersection(policy.CLOSED):
        is_closed |= instance.availability == availability
    return arguments.frozen(is_closed)


@remembered
def lost_of(instance: Instance) -> NDArray[np.bool_]:
    """Whether each process went down with its machine and is not restartable. No daemon counts."""
    went_down = (instance.assignment != UNPLACED) & (homes_of(instance) == UNPLACED)
    return arguments.frozen(went_down & ~instance.restartable & ~instance.daemon)


@remembered
def restart_requirement_of(instance: Instance) -> Ints:
    """The room that each process needs on another machine after its own has failed."""
    counts = instance.restartable[:, None] & instance.limits_restarts
    if counts.all():
        return instance.requirement
    return arguments.frozen(np.where(counts, instance.requirement, 0))


def stated_protections_of(instance: Instance) -> tuple[Protection, ...]:
    """As they were given. `with_survive` gives them to this or an equally large fleet."""
    if instance._protections or not instance.survive:
        return instance._protections
    return (Protection(count=int(instance.survive)),)


@remembered
def protections_of(instance: Instance) -> tuple[Protection, ...]:
    """Those that ask for something. Each lists its machines, and no two share one."""
    stated = stated_protections_of(instance)
    if not stated:
        return ()
    named = {machine for protection in stated for machine in protection.machines or ()}
    others = tuple(machine for machine in range(len(instance.capacity)) if machine not in named)
    listed = (
        replace(protection, machines=others) if protection.machines is None else protection
        for protection in stated
    )
    return tuple(protection for protection in listed if protection.count and protection.machines)


@remembered
def minimums_of(instance: Instance) -> tuple[Minimum, ...]:
    """What `pack` keeps. Under `survive`, that is enough to bear the failures."""
    protections = protections_of(instance)
    if not protections:
        return stated_minimums_of(instance)
    in_service = ~closed_of(instance)
    quorums = surviving_quorum(instance.quorum, protections, in_service)
    return (*quorums, *surviving_minimums(storage_minimums_of(instance), protections))


@remembered
def storage_minimums_of(instance: Instance) -> tuple[Minimum, ...]:
    """The instance's own. A storage that goes by majority takes more for each further failure."""
    attachment = labels_of(instance).attachment
    if attachment is None:
        return instance.minimums
    minimums = list(instance.minimums)
    for protection in protections_of(instance):
        for index, minimum in enumerate(minimums if protection.count > 1 else ()):
            first = minimum.machines[0]
            is_inside = minimum.to_survive > 1 and first in (protection.machines or ())
            if is_inside and attachment.stores_by_majority(first):
                minimums[index] = with_majority(minimum, failures=protection.count)
    return tuple(minimums)


def is_retiring(instance: Instance) -> bool:
    """Whether the machines that do not stay leave the cluster, whose quorum then shrinks."""
    return instance._labels.given_quorum > 0


def stated_minimums_of(instance: Instance) -> tuple[Minimum, ...]:
    """What the fleet cannot do without. A quorum is the minimum of all the machines."""
    machine_count = len(instance.capacity)
    if not instance.quorum or not machine_count:
        return instance.minimums
    return (Minimum(tuple(range(machine_count)), instance.quorum, QUORUM), *instance.minimums)


@remembered
def groups_of(instance: Instance) -> tuple[Group, ...]:
    """The rules in force. One that is for another goal keeps its place, as an empty rule."""
    is_in_force = [group.goal in (None, instance.goal) for group in instance.groups]
    if not any(is_in_force):
        return ()
    return tuple(
        group if applies else Group(group.rule, "at_most", members=())
        for group, applies in zip(instance.groups, is_in_force, strict=True)
    )


@remembered
def own_use_of(instance: Instance) -> Ints:
    """What each machine uses itself. It is no part of the capacity, but it is part of the load."""
    own_use = np.zeros_like(instance.capacity)
    for resource, name in enumerate(instance.resource_names or ()):
        if name in instance._labels.own_share:
            share = np.array(instance._labels.own_share[name])
            own_use[:, resource] = np.rint(instance.capacity[:, resource] * share / (1 - share))
    return own_use


def domains_of(instance: Instance, scope: str | Scope) -> Ints:
    """The domain of each machine, numbered from zero without gaps, or -1 for none."""
    if isinstance(scope, Scope):
        return scope.domains()
    places = np.arange(len(instance.capacity)) if scope == "machine" else getattr(instance, scope)
    return np.unique(places, return_inverse=True)[1]


@remembered
def beyond_challenge(instance: Instance) -> list[str]:
    """The features in use that the challenge does not have, besides pins and drains."""
    uses = {
        "a goal": instance.goal != "relieve",
        "unplaced processes": (instance.assignment == UNPLACED).any(),
        "allowed machines": instance.allowed.sets,
        "daemons": instance.daemon.any(),
        "together": (instance.together != policy.ALONE).any(),
        "max_per_machine": (instance.max_per_machine != 1).any(),
        "availability": availabilities_of(instance) & {*policy.STAYING, "down"},
        "live": instance.live,
        "tolerate_overload": instance.tolerate_overload,
        "rules between processes": instance.groups,
        "survive": instance.survive,
        "quorum": instance.quorum,
        "minimums": instance.minimums,
        "restartable": not instance.restartable.all(),
        "limits_restarts": not instance.limits_restarts.all(),
        "a history": instance.history,
        "curves": instance.curves,
        "traffic": instance.traffic,
    }
    return [name for name, is_used in uses.items() if is_used]


def why_held(instance: Instance, process: int) -> str:
    """Why a solution may not move or place a process."""
    labels = instance._labels
    if lost_of(instance)[process]:
        return f"lost with {labels.name('machine', instance.assignment[process])}"
    return labels.why_pinned(process)


def is_fleet(instance: Instance) -> bool:
    """Whether its reader is an operator, who wants figures before costs."""
    return instance._labels.has_names or bool(beyond_challenge(instance))


def may_have_caveats(instance: Instance) -> bool:
    """Whether it tells of a real fleet, by an import or by names and the times of a history."""
    labels = instance._labels
    return labels.attachment is not None or (labels.has_names and instance.times is not None)


def shows_costs(instance: Instance) -> bool:
    """Whether costs, bounds and gaps mean anything to its reader. Those of the goals `even` and
    `pack` are scaled to rank solutions, and an operator reads the figures instead."""
    return instance.goal in ("relieve", "cost") or not instance._labels.has_names


def cost_text(instance: Instance | None, cost: int) -> str:
    """Under the goal `cost`, it is in the user's unit. None stands for the challenge's problem."""
    if instance is not None and instance.goal == "cost":
        return instance._labels.total_money(cost)
    return f"{cost:,}"


def ignored_by_goal(instance: Instance) -> str:
    """A sentence on the curves and the traffic that the goal has no use for, if there are any."""
    given = [name for name in ("curves", "traffic") if getattr(instance, name)]
    if not given or instance.goal == "cost":
        return ""
    return f"the goal {instance.goal} ignores the {' and the '.join(given)}; the goal cost does not"


def checked_assignment(instance: Instance, value: Assignment, name: str = "assignment") -> Ints:
    machines = machines_of(name, value, instance.process_names)
    return arguments.assignment(name, machines, len(instance.assignment), len(instance.capacity))
