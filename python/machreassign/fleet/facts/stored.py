"""Reading the facts back from imported tables, and from the pickles of earlier releases."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from machreassign.fleet.facts import origins
from machreassign.fleet.facts.doubts import Doubt, doubts_in
from machreassign.fleet.facts.facts import (
    MACHINE_COLUMNS,
    OWN_SHARE_COLUMNS,
    PROCESS_COLUMNS,
    Columns,
    Facts,
)
from machreassign.fleet.facts.notes import Note, NoteKind, notes_in
from machreassign.fleet.facts.platform import PLATFORMS, Platform
from machreassign.formats.sheet import Sheet
from machreassign.formats.tables.names import INVENTED_POOLS
from machreassign.formats.tables.source import Source
from machreassign.model.derived import labels_of, with_labels
from machreassign.model.instance import Instance
from machreassign.model.labels import Labels

SHARE_BELOW_ONE = re.compile(r"(0([.,][0-9]*)?)?")


def with_stored_facts(instance: Instance, source: Source) -> Instance:
    """`instance` was read from `source`, whose settings name a platform."""
    name = source.settings.get("platform", str, "a name")
    if name not in PLATFORMS:
        source.settings.refuse(
            "platform", f"expected one of {', '.join(sorted(PLATFORMS))}; found {name!r}"
        )
    resources = instance.resource_names or ()
    machines = _columns(source.machines, [*MACHINE_COLUMNS, *OWN_SHARE_COLUMNS], resources)
    processes = _columns(source.processes, PROCESS_COLUMNS, resources)
    for column in OWN_SHARE_COLUMNS:
        for row, cell in enumerate(machines.get(column, ())):
            if not SHARE_BELOW_ONE.fullmatch(cell):
                source.machines.refuse(row, column, f"expected a share below 1; found {cell!r}")
    is_before_0_3 = INVENTED_POOLS not in source.settings.values
    notes = notes_in(source.settings.lines)
    if is_before_0_3:
        notes = tuple(_with_kind_by_wording(note) for note in notes)
    doubts = doubts_in(source.settings)
    labels = _with_facts(labels_of(instance), PLATFORMS[name], machines, processes, notes, doubts)
    instance = with_labels(instance, labels)
    if is_before_0_3:
        return with_labels(instance, with_origins_by_name(instance))
    pool_origins = origins.selected_pools(instance) | labels.pool_origins
    return with_labels(instance, replace(labels, pool_origins=pool_origins))


def with_origins_by_name(instance: Instance) -> Labels:
    """The labels of an import of release 0.2.0, which stored no origins."""
    return replace(
        labels_of(instance),
        pool_origins=origins.selected_pools(instance) | origins.invented_pools_before_0_3(instance),
        rule_origins=origins.invented_rules_before_0_3(instance),
    )


def with_pickled_facts(
    labels: Labels,
    platform: str,
    cells: Mapping[tuple[str, str], Sequence[str]],
    notes: Sequence[str],
) -> Labels:
    """Until release 0.3.0, a pickle had the cells of the tables, by their kind and column."""
    machines = {name: column for (kind, name), column in cells.items() if kind == "machine"}
    processes = {name: column for (kind, name), column in cells.items() if kind == "process"}
    typed_notes = [_with_kind_by_wording(Note(text)) for text in notes]
    return _with_facts(labels, PLATFORMS[platform], machines, processes, typed_notes)


def _with_kind_by_wording(note: Note) -> Note:
    """Release 0.2.0 stored only the text of a note, and always began these two kinds so."""
    if note.text.startswith("Not checked"):
        return replace(note, kind=NoteKind.UNCHECKED)
    if note.text.startswith("The running cost "):
        return replace(note, kind=NoteKind.PRICES)
    return note


def _columns(sheet: Sheet, names: Collection[str], resources: Collection[str]) -> Columns:
    """A resource may have the name of one of these columns, and then takes it."""
    return {
        name: sheet.cells(name) for name in names if name in sheet.columns and name not in resources
    }


def _with_facts(
    labels: Labels,
    platform: Platform,
    machines: Columns,
    processes: Columns,
    notes: Sequence[Note],
    doubts: tuple[Doubt, ...] = (),
) -> Labels:
    own_share = {
        resource: tuple(float(cell.replace(",", ".") or 0) for cell in machines[column])
        for column, resource in OWN_SHARE_COLUMNS.items()
        if column in machines
    }
    facts = replace(Facts.from_columns(platform, machines, processes, notes), doubts=doubts)
    return replace(labels, words=platform.words, own_share=own_share, attachment=facts)
