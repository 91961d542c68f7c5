"""Giving an instance another `survive`, whose columns and clusters are looked up in it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from machreassign.errors import InputError
from machreassign.model.derived import labels_of, stated_protections_of, with_checked
from machreassign.model.groups import Scope, label_of
from machreassign.model.instance import Instance
from machreassign.model.protection import (
    OTHERS,
    Protection,
    Survive,
    count_or_column,
    read_back,
)
from machreassign.model.selection import chosen_machines, column_of


def with_survive(instance: Instance, survive: Survive) -> Instance:
    """A quick `replace(survive=...)`. It also takes the protections of an equally large fleet."""
    return with_checked(instance, **survive_fields(instance, survive))


def survive_fields(instance: Instance, survive: Survive) -> dict[str, Any]:
    protections = _protections(instance, survive)
    _refuse_overlaps(instance, protections)
    is_plain = all(each.machines is None and each.scope is None for each in protections)
    summary = read_back(protections)
    return {"survive": summary, "_protections": protections if summary and not is_plain else ()}


def _protections(instance: Instance, survive: Survive) -> tuple[Protection, ...]:
    if isinstance(survive, Mapping):
        return tuple(_of_cluster(instance, name, own) for name, own in survive.items())
    if isinstance(survive, tuple | list) and all(isinstance(each, Protection) for each in survive):
        return tuple(_checked_again(instance, protection) for protection in survive)
    return (_protection(instance, "survive", survive),)


def _of_cluster(instance: Instance, name: str, value: Any) -> Protection:
    protection = _protection(instance, f"survive[{name!r}]", value)
    if name == OTHERS:
        return protection
    machines = tuple(chosen_machines(instance, "survive", [name]))
    return replace(protection, machines=machines, cluster=str(name))


def _protection(instance: Instance, where: str, value: Any) -> Protection:
    if isinstance(value, Iterable) and not isinstance(value, str | Mapping):
        return Protection(count=1, scope=_scope_of_labels(instance, where, value))
    given = count_or_column(where, value)
    if isinstance(given, int):
        return Protection(count=given)
    # Labels that were given in Python are no column, and are known only by their protection.
    own = (each.scope for each in stated_protections_of(instance) if each.survive == given)
    return Protection(count=1, scope=next(own, None) or column_of(instance, where, given))


def _scope_of_labels(instance: Instance, where: str, value: Iterable[Any]) -> Scope:
    labels = tuple(map(label_of, value))
    if len(labels) != len(instance.capacity):
        raise InputError(
            f"{where}: expected a label for each of the {len(instance.capacity)} machines; "
            f"found {len(labels)}"
        )
    name = getattr(value, "name", None)
    return Scope(name if isinstance(name, str) and name else "domain", labels)


def _checked_again(instance: Instance, protection: Protection) -> Protection:
    if protection.scope:
        _scope_of_labels(instance, "survive", protection.scope)
    if protection.machines:
        chosen_machines(instance, "survive", protection.machines[-1:])
    return protection


def _refuse_overlaps(instance: Instance, protections: tuple[Protection, ...]) -> None:
    cluster_of: dict[int, str | None] = {}
    for protection in protections:
        for machine in protection.machines or ():
            if machine in cluster_of:
                raise InputError(
                    f"survive: expected one entry for the machine "
                    f"{labels_of(instance).name('machine', machine)}; found it in both "
                    f"{cluster_of[machine]!r} and {protection.cluster!r}"
                )
            cluster_of[machine] = protection.cluster
