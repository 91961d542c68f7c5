"""The machines' labels: the column `labels`, and every column that has no other meaning."""

from collections.abc import Collection, Mapping

from machreassign.formats.sheet import Columns, Sheet, column_key, listed, unlisted
from machreassign.formats.tables.names import LABELS
from machreassign.model.labels import Labels


def has_label_column(machines: Sheet, *, taken: Collection[str]) -> bool:
    """Tables may use the column's name for something else than lists of `KEY=VALUE`."""
    if LABELS not in machines.columns or LABELS in taken:
        return False
    filled = [cell for cell in machines.cells(LABELS) if cell]
    return not filled or any("=" in cell for cell in filled)


def read_machine_labels(
    machines: Sheet, *, known: Collection[str], lists_labels: bool
) -> tuple[Mapping[str, str], ...]:
    """`known` are the columns that the instance holds in its own terms."""
    labels: list[dict[str, str]] = [{} for _ in machines.rows]
    if lists_labels:
        for own, cell in zip(labels, machines.cells(LABELS), strict=True):
            pairs = (label.partition("=") for label in unlisted(cell))
            own.update({key.strip(): value.strip() for key, _, value in pairs})
    for place, header in enumerate(machines.headers):
        column = column_key(header)
        if column and column not in known:
            for own, row in zip(labels, machines.rows, strict=True):
                if row[place]:
                    own[column] = row[place]
    return tuple(labels) if any(labels) else ()


def label_column(labels: Labels, resources: Collection[str]) -> Columns:
    """It is left out if it would be empty, and gives way to a resource of its name."""
    if not any(labels.machine_labels) or LABELS in map(column_key, resources):
        return {}
    cells = [listed(map("=".join, own.items())) for own in labels.machine_labels]
    return {LABELS: cells}
