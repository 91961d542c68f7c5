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
from machreassign.model.arguments import Index, Ints
from machreassign.model.goals import checked_goal

COUNTING = ("at_most", "at_least", "skew")
"""These kinds have a `limit`, and the rest have `others`."""
KINDS = (*COUNTING, "apart", "near")
OWN_SCOPES = ("machine", "location", "neighborhood")


@dataclass(frozen=True, repr=False)
class Scope:
    """A label for each machine. Those with one label are a domain; an empty label is none."""

    name: str
    labels: tuple[str, ...] = field(hash=False)

    def domains(self) -> Ints:
        numbers = {it: at for at, it in enumerate(dict.fromkeys(filter(None, self.labels)))}
        return np.array([numbers.get(it, -1) for it in self.labels], np.int64)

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


KEYS = tuple(it.name for it in fields(Group))
_values = attrgetter(*KEYS)


class Members:
    """Finds the processes that an index, a process's name or a service's name stands for."""

    def __init__(
        self, service: Iterable[int], processes: Iterable[str], services: Iterable[str]
    ) -> None:
        service, of_service = list(service), defaultdict(list)
        for process, number in enumerate(service):
            of_service[number].append(process)
        self._count = len(service)
        self._named = {
            "process": {name: [at] for at, name in enumerate(processes)},
            "service": {name: of_service[at] for at, name in enumerate(services)},
        }

    def __iter__(self) -> Iterator[str]:
        return iter(self._named["service"] | self._named["process"])

    def find(self, item: int | str) -> list[int]:
        """Raises `KeyError` for what is unknown, and `ValueError` for what is ambiguous."""
        if not isinstance(item, str):
            if item >= self._count:
                raise KeyError(item)
            return [item]
        process, service = (self._named[it].get(item) for it in ("process", "service"))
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
    def __init__(self, values: dict[str, Any], machines: Index) -> None:
        """`values` are the instance's other fields."""
        self._machines, self._machine_count = machines, len(values["capacity"])
        self._process_count = len(values["service"])
        self._values = values
        # What many rules share is read once. It is kept, so that its id stays its own.
        self._shared: dict[tuple[str, int], tuple[object, Any]] = {}

    def read(self, value: Any) -> tuple[Group, ...]:
        if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
            raise InputError(f"groups: expected a list of mappings; found {value!r:.60}")
        groups = tuple(self._group(at, it) for at, it in enumerate(value))
        arguments.names("groups", [it.rule for it in groups], len(groups))
        return groups

    def _group(self, at: int, given: Any) -> Group:
        where = f"groups[{at}]"
        if not isinstance(given, Mapping):
            raise InputError(f"{where}: expected a mapping; found {given!r:.60}")
        pairs = zip(KEYS, _values(given), strict=True) if type(given) is Group else given.items()
        given = {key: it for key, it in pairs if it is not None}
        for key in given.keys() - KEYS:
            raise InputError(f"{where}: expected the keys {', '.join(KEYS)}; found {key!r}")
        if (kind := given.get("kind")) not in KINDS:
            raise InputError(f"{where}, kind: expected one of {', '.join(KINDS)}; found {kind!r}")
        for key in {"members", "limit" if kind in COUNTING else "others"} - given.keys():
            raise InputError(f"{where}: a rule of the kind {kind} needs {key}")
        group = Group(
            given.get("rule", f"rule-{at}"),
            kind,
            self._processes(f"{where}, members", given["members"]),
            self._processes(f"{where}, others", given.get("others", ())),
            self._scope(f"{where}, scope", given.get("scope", "machine")),
            arguments.whole_number(f"{where}, limit", given.get("limit", 0)),
            arguments.flag(f"{where}, strict", given.get("strict", True)),
            arguments.flag(f"{where}, enforced", given.get("enforced", False)),
            self._among(f"{where}, among", given["among"]) if "among" in given else None,
            arguments.flag(f"{where}, count_closed", given.get("count_closed", False)),
            checked_goal(given["goal"]) if "goal" in given else None,
        )
        if group.others if kind in COUNTING else group.limit:
            needless = "others" if kind in COUNTING else "limit"
            raise InputError(f"{where}: a rule of the kind {kind} has no {needless}")
        return group

    def _processes(self, where: str, value: Any) -> tuple[int, ...]:
        if not arguments.is_plain(value, self._process_count):
            items = arguments.items(where, [value] if isinstance(value, str) else value)
            try:
                value = [it for item in items for it in self._finder.find(item)]
            except KeyError as error:
                raise InputError(f"{where}: there is no process or service {error}") from None
            except ValueError as error:
                raise InputError(f"{where}: {error}") from None
        return tuple(sorted(set(value)))

    @cached_property
    def _finder(self) -> Members:
        names = (self._values[f"{kind}_names"] or () for kind in ("process", "service"))
        return Members(self._values["service"].tolist(), *names)

    def _among(self, where: str, value: Any) -> tuple[int, ...]:
        if (key := ("among", id(value))) not in self._shared:
            self._shared[key] = value, tuple(sorted(set(self._machines.find(where, value))))
        found: tuple[int, ...] = self._shared[key][1]
        return found

    def _scope(self, where: str, value: Any) -> str | Scope:
        if isinstance(value, str) and value in OWN_SCOPES:
            return value
        if (key := ("scope", id(value))) not in self._shared:
            is_list = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
            labels = ["" if it is None or it != it else str(it) for it in value] if is_list else []
            if not is_list or len(labels) != self._machine_count:
                raise InputError(
                    f"{where}: expected {', '.join(OWN_SCOPES)}, or a label for each of the "
                    f"{self._machine_count} machines; found {value!r:.60}"
                )
            name = getattr(value, "name", None)
            scope = Scope(name if isinstance(name, str) and name else "domain", tuple(labels))
            self._shared[key] = value, scope
        found: Scope = self._shared[key][1]
        return found
