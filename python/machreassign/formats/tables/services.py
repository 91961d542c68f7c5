"""Services: the `service` column of the processes, and `services.csv`."""

import warnings
from typing import Any

from machreassign.formats.sheet import Sheet, suggestion, unlisted
from machreassign.formats.tables import cells
from machreassign.model.labels import Labels


def read_services(sheet: Sheet | None, processes: Sheet) -> dict[str, Any]:
    """The arguments of an instance that concern services."""
    listed = sheet.unique_names("service") if sheet else []
    given = processes.cells("service")
    fields = service_numbers(listed, given, processes.cells("process"))
    index_of, taken = {name: at for at, name in enumerate(fields["service_names"])}, set(given)
    alone = {it for it, name in zip(processes.cells("process"), given, strict=True) if not name}
    spread_min = [0] * len(index_of)
    dependencies = []
    if sheet:
        spread_min[: len(listed)] = cells.whole_numbers(sheet, "spread_min")
        for service, cell in enumerate(sheet.cells("depends_on")):
            dependencies += [(service, needed) for needed in _needs(sheet, service, cell, index_of)]
        if empty := [
            index for index, name in enumerate(listed) if name not in taken and name not in alone
        ]:
            names = Labels({"service": tuple(listed)}).listed("service", empty)
            warnings.warn(f"{sheet.path}: no process belongs to {names}", stacklevel=2)
    return fields | {"spread_min": spread_min, "dependencies": dependencies}


def service_numbers(listed: list[str], given: list[str], processes: list[str]) -> dict[str, Any]:
    """The `listed` services come first. `given` has the service of each process, if it has one."""
    taken = set(given)
    own = [name or _unused(process, taken) for name, process in zip(given, processes, strict=True)]
    index_of = {name: index for index, name in enumerate(dict.fromkeys([*listed, *own]))}
    return {"service": [index_of[name] for name in own], "service_names": list(index_of)}


def _unused(name: str, taken: set[str]) -> str:
    """A process with no service is a service of its own, under its own name if that is free."""
    while name in taken:
        name += " (alone)"
    taken.add(name)
    return name


def _needs(sheet: Sheet, row: int, cell: str, index_of: dict[str, int]) -> list[int]:
    if cell in index_of:
        return [index_of[cell]]
    unknown = cell
    for separator in ";,| ":
        names = unlisted(cell, separator)
        missing = [name for name in names if name not in index_of]
        if not missing:
            return [index_of[name] for name in names]
        if len(missing) < len(names):
            unknown = missing[0]
    return sheet.refuse(
        row, "depends_on", f"there is no service {unknown!r}{suggestion(unknown, index_of)}"
    )
