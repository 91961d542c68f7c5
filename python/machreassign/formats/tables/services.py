"""Services: the `service` column of the processes, and `services.csv`."""

import warnings
from typing import Any

from machreassign.formats.sheet import Sheet, suggestion, unlisted
from machreassign.formats.tables import cells
from machreassign.model.words import a_few

SEPARATORS = ";,| "
"""What may stand between the services that one depends on, the likeliest first."""


def read_services(sheet: Sheet | None, processes: Sheet) -> dict[str, Any]:
    """The arguments of an instance that concern services."""
    listed = sheet.unique_names("service") if sheet else []
    fields = service_numbers(listed, processes.cells("service"), processes.cells("process"))
    index_of = {name: service for service, name in enumerate(fields["service_names"])}
    spread_min = [0] * len(index_of)
    dependencies = []
    if sheet:
        spread_min[: len(listed)] = cells.whole_numbers(sheet, "spread_min")
        for service, cell in enumerate(sheet.cells("depends_on")):
            needed = _needed_services(sheet, service, cell, index_of)
            dependencies += [(service, other) for other in needed]
        _warn_of_empty_services(sheet, processes)
    return fields | {"spread_min": spread_min, "dependencies": dependencies}


def service_numbers(listed: list[str], given: list[str], processes: list[str]) -> dict[str, Any]:
    """The `listed` services come first. `given` has the service of each process, if it has one."""
    taken = set(given)
    services = [
        service or _own_service(process, taken)
        for service, process in zip(given, processes, strict=True)
    ]
    index_of = {name: index for index, name in enumerate(dict.fromkeys([*listed, *services]))}
    return {"service": [index_of[name] for name in services], "service_names": list(index_of)}


def _own_service(name: str, taken: set[str]) -> str:
    """A process with no service is a service of its own, under its own name if that is free."""
    while name in taken:
        name += " (alone)"
    taken.add(name)
    return name


def _needed_services(sheet: Sheet, row: int, cell: str, index_of: dict[str, int]) -> list[int]:
    """The cell is split at the first separator that gives only known names."""
    if cell in index_of:
        return [index_of[cell]]
    unknown = cell
    for separator in SEPARATORS:
        names = unlisted(cell, separator)
        missing = [name for name in names if name not in index_of]
        if not missing:
            return [index_of[name] for name in names]
        if len(missing) < len(names):
            unknown = missing[0]
    return sheet.refuse(
        row, "depends_on", f"there is no service {unknown!r}{suggestion(unknown, index_of)}"
    )


def _warn_of_empty_services(sheet: Sheet, processes: Sheet) -> None:
    pairs = zip(processes.cells("service"), processes.cells("process"), strict=True)
    in_use = {service or process for service, process in pairs}
    empty = [name for name in sheet.cells("service") if name not in in_use]
    if empty:
        warnings.warn(f"{sheet.path}: no process belongs to {a_few(empty)}", stacklevel=1)
