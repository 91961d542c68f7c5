"""Rules between processes, as `Instance(groups=[...])` takes them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from machreassign.errors import InputError
from machreassign.model import arguments
from machreassign.model.arguments import Index, Ints, ReadOnce
from machreassign.model.goals import checked_goal

COUNTING = ("at_most", "at_least", "skew")
"""These kinds need a `limit`, and the rest need `others`. `apart` may have both."""
KINDS = (*COUNTING, "apart", "near")
OWN_SCOPES = ("machine", "location", "neighborhood")


@dataclass(frozen=True, repr=False)
class Scope:
    """A label for each machine. Those with one label are a domain; an empty label is none."""

    name: str
    labels: tuple[str, ...] = field(hash=False)

    def domains(self) -> Ints:
        distinct = dict.fromkeys(label for label in self.labels if label)
        number_of = {label: number for number, label in enumerate(distinct)}
        return np.array([number_of.get(label, -1) for label in self.labels], np.int64)

    def picked(self, machines: Ints) -> Scope:
        """The scope of a fleet that is made of these machines."""
        return Scope(self.name, tuple(self.labels[machine] for machine in machines.tolist()))

    def __iter__(self) -> Iterator[str]:
        return iter(self.labels)

    def __repr__(self) -> str:
        return f"Scope({self.name!r})"


@dataclass(frozen=True, eq=False, slots=True)
class Group(Mapping[str, Any]):
    """One checked rule. It reads as the mapping that would make it."""

    rule: str
    kind: str
    members: tuple[int, ...]
    others: tuple[int, ...] = ()
    scope: str | Scope = "machine"
    limit: int = 0
    strict: bool = True
    enforced: bool = False
    among: tuple[int, ...] | None = None
    count_closed: bool = False
    goal: str | None = None

    def __getitem__(self, key: str) -> Any:
        if key not in KEYS:
            raise KeyError(key)
        return getattr(self, key)

    def __iter__(self) -> Iterator[str]:
        return iter(KEYS)

    def __len__(self) -> int:
        return len(KEYS)


KEYS = tuple(attribute.name for attribute in fields(Group))
_values = attrgetter(*KEYS)


class Members:
    """Finds the processes that an index, a process's name or a service's name stands for."""

    def __init__(
        self, service: Iterable[int], processes: Iterable[str], services: Iterable[str]
    ) -> None:
        service = list(service)
        of_service = defaultdict(list)
        for process, number in enumerate(service):
            of_service[number].append(process)
        self._count = len(service)
        self._named = {
            "process": {name: [index] for index, name in enumerate(processes)},
            "service": {name: of_service[index] for index, name in enumerate(services)},
        }

    def __iter__(self) -> Iterator[str]:
        return iter(self._named["service"] | self._named["process"])

    def find(self, item: int | str) -> list[int]:
        """Raises `KeyError` for what is unknown, and `ValueError` for what is ambiguous."""
        if not isinstance(item, str):
            if item >= self._count:
                raise KeyError(item)
            return [item]
        process = self._named["process"].get(item)
        service = self._named["service"].get(item)
        if process and service and process[0] not in service:
            raise ValueError(
                f"{item!r} is a service, and a process outside it; "
                f"write service:{item} or process:{item}"
            )
        if process or service is not None:
            return service or process or []
        kind, _, name = item.partition(":")
        if name not in self._named.get(kind, ()):
            raise KeyError(item)
        return self._named[kind][name]

    def word(self, kind: str, name: str) -> str:
        """The shortest way to name a process or a service that `find` reads back."""
        other = self._named["service" if kind == "process" else "process"].get(name)
        own = self._named[kind][name]
        is_plain = other is None or other == own or (kind == "service" and other[0] in own)
        return name if is_plain else f"{kind}:{name}"


class GroupReader:
    """Checks the argument `groups`."""

    def __init__(self, values: dict[str, Any], machines: Index) -> None:
        """`values` are the instance's other fields."""
        self._values = values
        self._machines = machines
        self._machine_lists = ReadOnce[tuple[int, ...]]()
        self._scopes = ReadOnce[str | Scope]()

    def read(self, value: Any) -> tuple[Group, ...]:
        if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
            raise InputError(f"groups: expected a list of mappings; found {value!r:.60}")
        groups = tuple(self._group(index, given) for index, given in enumerate(value))
        arguments.names("groups", [group.rule for group in groups], len(groups))
        return groups

    def _group(self, index: int, mapping: Any) -> Group:
        where = f"groups[{index}]"
        given = _given_keys(where, mapping)
        group = Group(
            rule=given.get("rule", f"rule-{index}"),
            kind=given["kind"],
            members=self._processes(f"{where}, members", given["members"]),
            others=self._processes(f"{where}, others", given.get("others", ())),
            scope=self._scopes(self._scope, f"{where}, scope", given.get("scope", "machine")),
            limit=arguments.whole_number(f"{where}, limit", given.get("limit", 0)),
            strict=arguments.flag(f"{where}, strict", given.get("strict", True)),
            enforced=arguments.flag(f"{where}, enforced", given.get("enforced", False)),
            among=self._among(f"{where}, among", given.get("among")),
            count_closed=arguments.flag(f"{where}, count_closed", given.get("count_closed", False)),
            goal=checked_goal(given["goal"]) if "goal" in given else None,
        )
        needless = "others" if group.kind in COUNTING else "limit"
        if group[needless] and group.kind != "apart":
            raise InputError(f"{where}: a rule of the kind {group.kind} has no {needless}")
        return group

    def _processes(self, where: str, value: Any) -> tuple[int, ...]:
        if not arguments.is_plain(value, len(self._values["service"])):
            items = arguments.items(where, [value] if isinstance(value, str) else value)
            try:
                value = [process for item in items for process in self._members.find(item)]
            except KeyError as error:
                raise InputError(f"{where}: there is no process or service {error}") from None
            except ValueError as error:
                raise InputError(f"{where}: {error}") from None
        return tuple(sorted(set(value)))

    @cached_property
    def _members(self) -> Members:
        values = self._values
        return Members(
            values["service"].tolist(), values["process_names"] or (), values["service_names"] or ()
        )

    def _among(self, where: str, value: Any) -> tuple[int, ...] | None:
        return None if value is None else self._machine_lists(self._machine_list, where, value)

    def _machine_list(self, where: str, value: Any) -> tuple[int, ...]:
        return tuple(sorted(set(self._machines.find(where, value))))

    def _scope(self, where: str, value: Any) -> str | Scope:
        return read_scope(where, value, self._machines.count)


def read_scope(where: str, value: Any, machine_count: int) -> str | Scope:
    if isinstance(value, str) and value in OWN_SCOPES:
        return value
    is_list = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    labels = tuple(map(label_of, value)) if is_list else ()
    if not is_list or len(labels) != machine_count:
        raise InputError(
            f"{where}: expected {', '.join(OWN_SCOPES)}, or a label for each of the "
            f"{machine_count} machines; found {value!r:.60}"
        )
    name = getattr(value, "name", None)
    return Scope(name if isinstance(name, str) and name else "domain", labels)


def scope_among(scope: str | Scope, machines: Ints) -> str | Scope:
    """The same scope in a fleet of these machines."""
    return scope if isinstance(scope, str) else scope.picked(machines)


def _given_keys(where: str, mapping: Any) -> dict[str, Any]:
    """The entries that are not None, once they are known to be those that its kind needs."""
    if not isinstance(mapping, Mapping):
        raise InputError(f"{where}: expected a mapping; found {mapping!r:.60}")
    # An import makes very many rules, whose attributes are quicker to read than their items.
    pairs = zip(KEYS, _values(mapping), strict=True) if type(mapping) is Group else mapping.items()
    given = {key: value for key, value in pairs if value is not None}
    if unknown := given.keys() - KEYS:
        raise InputError(f"{where}: expected the keys {', '.join(KEYS)}; found {unknown.pop()!r}")
    kind = given.get("kind")
    if kind not in KINDS:
        raise InputError(f"{where}, kind: expected one of {', '.join(KINDS)}; found {kind!r}")
    for key in ("members", "limit" if kind in COUNTING else "others"):
        if key not in given:
            raise InputError(f"{where}: a rule of the kind {kind} needs {key}")
    return given


def label_of(value: Any) -> str:
    """A data frame's missing value is None or NaN, and only NaN differs from itself."""
    return "" if value is None or value != value else str(value)
