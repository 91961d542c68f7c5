"""Writing an instance as a folder of tables."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np

from machreassign.errors import InputError
from machreassign.formats.files import as_path
from machreassign.formats.folders import write_folder
from machreassign.formats.sheet import column_key, columns_text, listed, sheet_text
from machreassign.formats.tables import names
from machreassign.formats.tables.groups import is_ours
from machreassign.formats.tables.move_costs import distances_of
from machreassign.formats.tables.rule_columns import DEFAULTS, Columns, RuleColumns
from machreassign.formats.tables.settings import DISTANCES, MOVE_WEIGHTS
from machreassign.model.arguments import Ints, PathLike
from machreassign.model.derived import labels_of, move_matrix_of
from machreassign.model.instance import Instance
from machreassign.model.labels import Labels
from machreassign.model.move_matrix import MoveMatrix
from machreassign.model.units import decimal_text


def write(instance: Instance, path: PathLike, *, may_replace: bool = True) -> None:
    resources = list(
        instance.resource_names or (f"r{index}" for index in range(len(instance.transient)))
    )
    safeties = [name + names.SAFETY_SUFFIX for name in resources]
    keys = {*map(column_key, resources + safeties)} - {
        *names.MACHINE_COLUMNS,
        *names.PROCESS_COLUMNS,
    }
    if not resources or len(keys) < 2 * len(resources):
        raise InputError(
            "resource_names: tables need resources whose names differ from each other "
            f"and from the fixed columns; found {resources}"
        )
    distances = distances_of(move_matrix_of(instance), instance.location, instance.neighborhood)
    columns = RuleColumns.of(instance, resources)
    rules = {
        name: it for name, it in columns.added.items() if set(it) - {DEFAULTS[name]}
    } | columns.scopes
    of_machines, of_processes = attached_columns(labels_of(instance))
    rules |= of_machines | of_processes
    if clash := keys & set(rules):
        raise InputError(f"resource_names: tables need the column {min(clash)} for a rule")

    def sheet(
        header: list[str], rows: Iterable[tuple[object, ...]], optional: tuple[str, ...]
    ) -> list[bytes]:
        added = [name for name in optional if name in rules]
        extended = zip(rows, *(rules[name] for name in added), strict=True)
        return sheet_text([*header, *added], ([*row, *cells] for row, *cells in extended))

    files = {
        names.MACHINES: sheet(
            [*names.MACHINE_COLUMNS, *resources, *safeties],
            _machines(instance),
            (*names.MACHINE_RULES, *of_machines, *columns.scopes),
        ),
        names.PROCESSES: sheet(
            [*names.PROCESS_COLUMNS, *resources],
            _processes(instance),
            (*names.PROCESS_RULES, *of_processes),
        ),
        names.SERVICES: sheet([*names.SERVICE_COLUMNS], _services(instance), names.SERVICE_RULES),
        names.SETTINGS: [
            "\n".join(_settings(instance, resources, distances, columns.invented_pools)).encode()
        ],
    }
    if distances is None:
        machines = _names(instance, "machine", range(len(instance.capacity)))
        rows = (
            [name, *move_matrix_of(instance).costs_from(at).tolist()]
            for at, name in enumerate(machines)
        )
        files[names.MOVE_COSTS] = sheet_text(["from", *machines], rows)
    write_files(path, files, columns.rules, may_replace=may_replace)


def write_files(
    path: PathLike, files: dict[str, list[bytes]], rules: Columns, *, may_replace: bool
) -> None:
    """A `rules.csv` that holds something else is never replaced or removed."""
    is_free = is_ours(as_path(path) / names.RULES)
    if rules and not is_free:
        raise InputError(
            f"{as_path(path) / names.RULES}: it holds something else; move it or choose "
            "another folder"
        )
    if rules:
        files = files | {names.RULES: columns_text(rules)}
    write_folder(path, files, (*names.FILES, *[names.RULES] * is_free), may_replace=may_replace)


def attached_columns(labels: Labels) -> tuple[Columns, Columns]:
    """The columns of the machines, and of the processes, that only an import has."""
    if labels.attachment is None:
        return {}, {}
    own_shares = {
        resource + names.OWN_SHARE_SUFFIX: [
            np.format_float_positional(share, min_digits=4) for share in shares
        ]
        for resource, shares in labels.own_share.items()
    }
    of_machines = {**labels.attachment.columns("machine"), **own_shares}
    return of_machines, dict(labels.attachment.columns("process"))


def invented_pools_setting(pools: list[str]) -> str:
    return f"{names.INVENTED_POOLS} = {json.dumps(pools, ensure_ascii=False)}"


def _read_back(instance: Instance, distances: tuple[int, int, int] | None) -> MoveMatrix:
    if distances is None:
        return MoveMatrix.from_argument(instance.machine_move_cost, len(instance.capacity))
    return MoveMatrix.by_distance(instance.location, instance.neighborhood, distances)


def _names(instance: Instance, kind: str, indices: Iterable[int]) -> list[str]:
    say = labels_of(instance)
    return [
        say.name(kind, index) if kind in say.names or index < 0 else f"{kind}-{index}"
        for index in indices
    ]


def _amounts(instance: Instance, table: Ints) -> list[list[str]]:
    return [
        [labels_of(instance).amount(at, value) for value in column]
        for at, column in enumerate(table.T.tolist())
    ]


def _machines(instance: Instance) -> Iterable[tuple[object, ...]]:
    return zip(
        _names(instance, "machine", range(len(instance.capacity))),
        _names(instance, "location", instance.location.tolist()),
        _names(instance, "neighborhood", instance.neighborhood.tolist()),
        *_amounts(instance, instance.capacity),
        *_amounts(instance, instance.safety_capacity),
        strict=True,
    )


def _processes(instance: Instance) -> Iterable[tuple[object, ...]]:
    return zip(
        _names(instance, "process", range(len(instance.assignment))),
        _names(instance, "machine", instance.assignment.tolist()),
        _names(instance, "service", instance.service.tolist()),
        instance.process_move_cost.tolist(),
        ["yes" if pinned else "no" for pinned in instance.pinned],
        *_amounts(instance, instance.requirement),
        strict=True,
    )


def _services(instance: Instance) -> Iterator[tuple[object, ...]]:
    services = _names(instance, "service", range(len(instance.spread_min)))
    needs: list[list[str]] = [[] for _ in services]
    for service, needed in instance.dependencies.tolist():
        needs[service].append(services[needed])
    for name, spread_min, needed in zip(services, instance.spread_min.tolist(), needs, strict=True):
        yield name, spread_min, listed(needed)


def _settings(
    instance: Instance,
    resources: list[str],
    distances: tuple[int, int, int] | None,
    invented_pools: list[str],
) -> Iterator[str]:
    labels = labels_of(instance)

    def unit(resource: int) -> Fraction:
        return labels.unit(resource).size

    quoted = [json.dumps(name, ensure_ascii=False) for name in resources]
    if labels.attachment:
        yield from (f'{key} = "{value}"' for key, value in labels.attachment.settings().items())
    if labels.attachment or invented_pools:
        yield invented_pools_setting(invented_pools)
    yield from (
        f"{it} = {value}" for it in ("survive", "quorum") if (value := getattr(instance, it))
    )
    yield f'goal = "{instance.goal}"\nlive = {json.dumps(instance.live)}\n'
    if (typical := move_matrix_of(instance).typical) != _read_back(instance, distances).typical:
        yield "# The goal even weighs a move by this machine move cost."
        yield f"typical_move_cost = {decimal_text(typical)}\n"
    for index, name in enumerate(quoted):
        yield f"[resources.{name}]"
        yield f"weight = {decimal_text(int(instance.load_weight[index]) / unit(index))}"
        yield f"even_weight = {float(instance.even_weight[index])!r}"
        yield f"transient = {json.dumps(bool(instance.transient[index]))}\n"
    for first, second, target, weight in instance.balance.tolist():
        yield f"[[balance]]\nresources = [{quoted[first]}, {quoted[second]}]"
        yield f"target = {decimal_text(Fraction(target) * unit(second) / unit(first))}"
        yield f"weight = {decimal_text(weight / unit(second))}\n"
    if distances is not None:
        yield "[machine_move_cost]"
        yield from (f"{key} = {cost}" for key, cost in zip(DISTANCES, distances, strict=True))
        yield ""
    yield "[weights]"
    yield from (f"{name} = {getattr(instance, f'{name}_weight')}" for name in MOVE_WEIGHTS)
    yield ""
