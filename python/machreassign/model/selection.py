"""Choosing machines by name, by pool, by `COLUMN=VALUE` or by a pattern such as `esx-1*`."""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from fnmatch import fnmatchcase
from functools import cache

from machreassign.errors import InputError
from machreassign.model import arguments
from machreassign.model.derived import labels_of, remembered
from machreassign.model.groups import Scope
from machreassign.model.instance import Instance
from machreassign.model.words import MOST_LISTED, a_few

AND = "&"
"""It joins conditions, as it does in the names of pools."""
POOL_COLUMNS = ("pool", "pools", "cluster")
WILDCARDS = re.compile(r"[*?\[]")
MOST_COMPARED = 5_000
"""A word that matches nothing is compared with so many known ones, so the error comes at once."""

Column = Mapping[str, set[int]]
"""The machines that have each value."""


def chosen_machines(instance: Instance, argument: str, words: Iterable[int | str]) -> list[int]:
    """The machines that any of the words means, in order. `argument` is what an error blames."""
    index = arguments.Index("machine", len(instance.capacity), instance.machine_names)
    chosen: set[int] = set()
    for word in arguments.items(argument, words):
        if isinstance(word, int):
            chosen.update(index.find(argument, [word]))
        elif machines := machines_matching(instance, word):
            chosen |= machines
        else:
            raise InputError(f"{argument}: {_why_none(instance, word)}")
    return sorted(chosen)


def machines_matching(instance: Instance, word: str) -> set[int]:
    """The first reading that fits counts: a machine's name, a pool's, conditions, a pattern."""
    names = _names(instance)
    if word in names:
        return names[word]
    pools = _pools(instance)
    if word in pools:
        return pools[word]
    if "=" in word:
        return set.intersection(*(_meeting(instance, *pair) for pair in conditions_in(word)))
    return _having(names, word) or _having(pools, word)


def column_of(instance: Instance, argument: str, name: str) -> Scope:
    """Each machine's value in a column, which is empty if it has none."""
    column = next(filter(None, _readings(instance, name)), None)
    if column is None:
        nearest = _nearest(plain_column(name), _column_names(instance))
        raise InputError(
            f"{argument}: no machine has a column or label {name!r}; the nearest are {nearest}"
        )
    values = [""] * len(instance.capacity)
    # Of several values, as under two prefixes, the one that most machines share counts.
    for value in sorted(column, key=lambda value: len(column[value])):
        for machine in column[value]:
            values[machine] = value
    return Scope(name, tuple(values))


def conditions_in(word: str) -> list[tuple[str, str]]:
    """The column and the value of each `COLUMN=VALUE`."""
    # A value may hold the joining sign itself, as a cluster R&D does.
    parts = [word] if word.count("=") == 1 else word.split(AND)
    pairs = (part.partition("=") for part in parts)
    return [(column.strip(), value.strip()) for column, _, value in pairs]


@cache
def plain_column(column: str) -> str:
    """Without the differences that do not matter. Thousands of machines have the same few."""
    return re.sub(r"[\s_\-]+", "-", column.strip().lower()).replace("neighbour", "neighbor")


def _meeting(instance: Instance, column: str, value: str) -> set[int]:
    matches = (_having(reading, value) for reading in _readings(instance, column))
    return next(filter(None, matches), set())


def _having(column: Column, value: str) -> set[int]:
    """A value that some machine has is never taken for a pattern."""
    if value in column or not WILDCARDS.search(value):
        return column.get(value, set())
    return set().union(*(column[known] for known in column if fnmatchcase(known, value)))


def _readings(instance: Instance, name: str) -> Iterator[Column]:
    """What the name of a column may mean, the best first. A label's prefix may be left out."""
    name = plain_column(name)
    columns = _columns(instance)
    if name in columns:
        yield columns[name]
    if name in POOL_COLUMNS:
        yield _pools(instance)
    under_any_prefix = defaultdict[str, set[int]](set)
    for full_name, column in columns.items():
        if full_name.endswith(f"/{name}"):
            for value, machines in column.items():
                under_any_prefix[value] |= machines
    yield under_any_prefix


@remembered
def _names(instance: Instance) -> Column:
    return {name: {machine} for machine, name in enumerate(instance.machine_names or ())}


@remembered
def _pools(instance: Instance) -> Column:
    named = zip(instance.allowed.pool_names, instance.allowed.pools, strict=False)
    return {name: set(machines.tolist()) for name, machines in named}


@remembered
def _columns(instance: Instance) -> dict[str, Column]:
    columns = defaultdict[str, dict[str, set[int]]](lambda: defaultdict(set))
    for machine, own_labels in enumerate(labels_of(instance).machine_labels):
        for name, value in own_labels.items():
            columns[plain_column(name)][value].add(machine)
    for name, cells in _model_columns(instance):
        for machine, cell in enumerate(cells):
            if cell:
                columns[plain_column(name)][cell].add(machine)
    return {name: dict(column) for name, column in columns.items()}


def _model_columns(instance: Instance) -> Iterator[tuple[str, Iterable[str]]]:
    """The columns of `machines.csv` that the instance holds in its own terms."""
    labels = labels_of(instance)
    yield "machine", instance.machine_names or ()
    yield "availability", labels.given_availability or instance.availability.tolist()
    yield "running_cost", (str(labels.cost(cost)) for cost in instance.running_cost.tolist())
    for kind in ("location", "neighborhood"):
        yield kind, [labels.name(kind, place) for place in getattr(instance, kind)]
    for resource, name in enumerate(instance.resource_names or ()):
        amounts = instance.capacity[:, resource].tolist()
        ratios = labels.overcommit.get(resource, [1] * len(amounts))
        own = [round(amount / ratio) for amount, ratio in zip(amounts, ratios, strict=True)]
        yield name, [labels.amount(resource, amount) for amount in own]
    for scope in dict.fromkeys(group.scope for group in instance.groups):
        if isinstance(scope, Scope):
            yield scope.name, scope.labels
    if labels.attachment:
        yield from labels.attachment.columns("machine").items()


def _why_none(instance: Instance, word: str) -> str:
    if "=" not in word:
        return _why_no_name(instance, word)
    for column, value in conditions_in(word):
        values = [known for reading in _readings(instance, column) for known in reading]
        if not values:
            nearest = _nearest(plain_column(column), _column_names(instance))
            return f"no machine has a column or label {column!r}; the nearest are {nearest}"
        if not _meeting(instance, column, value):
            nearest = _nearest(value, values)
            return f"no machine has {column}={value}; the nearest values are {nearest}"
    return f"no machine meets all the conditions of {word!r}"


def _why_no_name(instance: Instance, word: str) -> str:
    parts = [f"there is no machine {word!r}, and no pool or cluster {word!r}"]
    if WILDCARDS.search(word):
        parts = [f"no machine, pool or cluster matches {word!r}"]
    if names := _names(instance):
        parts.append(f"the nearest names are {_nearest(word, names)}")
    if pools := _pools(instance):
        parts.append(f"the pools are {a_few(_by_likeness(word, pools))}")
    return "; ".join(parts)


def _column_names(instance: Instance) -> list[str]:
    full_names = list(_columns(instance))
    short_names = [name.rpartition("/")[2] for name in full_names]
    pool = POOL_COLUMNS[:1] if _pools(instance) else ()
    return [*full_names, *short_names, *pool]


def _nearest(word: str, known: Iterable[str]) -> str:
    return ", ".join(map(repr, _by_likeness(word, known)[:MOST_LISTED]))


def _by_likeness(word: str, known: Iterable[str]) -> list[str]:
    def likeness(other: str) -> float:
        return difflib.SequenceMatcher(None, word.lower(), other.lower()).ratio()

    compared = list(dict.fromkeys(known))[:MOST_COMPARED]
    return sorted(compared, key=likeness, reverse=True)
