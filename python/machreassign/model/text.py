"""Plain-text tables."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict

from machreassign.model.cost import Cost
from machreassign.model.derived import cost_text
from machreassign.model.figures import Figures
from machreassign.model.instance import Instance
from machreassign.model.lines import one_line
from machreassign.model.units import money_text


def aligned(rows: Sequence[Sequence[str]], *, left: int = 1) -> list[list[str]]:
    """Pad cells to their column's width. The first `left` columns hold text, the rest numbers."""
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]

    def padded(column: int, cell: str) -> str:
        return cell.ljust(widths[column]) if column < left else cell.rjust(widths[column])

    return [[padded(column, cell) for column, cell in enumerate(row)] for row in rows]


def table(rows: Sequence[Sequence[str]]) -> str:
    shown = [[one_line(cell) for cell in row] for row in rows]
    return "\n".join("  ".join(row).rstrip() for row in aligned(shown))


def markdown_table(rows: Sequence[Sequence[str]], *, left: int = 1) -> str:
    header, *body = aligned(rows, left=left)
    rule = ["-" * len(cell) for cell in header[:left]]
    rule += ["-" * (len(cell) - 1) + ":" for cell in header[left:]]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *body))


def cost_rows(costs: Sequence[Cost], instance: Instance | None = None) -> list[list[str]]:
    columns = [asdict(cost) for cost in costs]
    of_goals = ("unevenness", "running", "curves", "traffic")
    names = [name for name in of_goals if any(column[name] for column in columns)]
    names += [name for name in columns[0] if name not in of_goals]
    if instance is not None and instance.goal == "cost":
        names = [name for name in names if name == "total" or any(own[name] for own in columns)]
    return [
        [name.replace("_", " "), *(cost_text(instance, column[name]) for column in columns)]
        for name in names
    ]


def traffic_rows(figures: Sequence[Figures]) -> list[list[str]]:
    """One row, or none without traffic."""
    if figures[0].local_traffic is None:
        return []
    return [["local traffic", *(f"{column.local_traffic:.1%}" for column in figures)]]


def figure_rows(figures: Sequence[Figures], machine: str, currency: str) -> list[list[str]]:
    """Each of `figures` is a column."""
    rows = [[f"{machine}s in use", *(f"{column.machines_in_use:,}" for column in figures)]]
    if any(column.running_cost != column.machines_in_use for column in figures):
        costs = (money_text(column.running_cost, currency) for column in figures)
        rows.append(["running cost", *costs])
    rows += traffic_rows(figures)
    for resource in figures[0].peak:
        for figure in ("peak", "deviation"):
            shares = (f"{column[figure][resource]:.1%}" for column in figures)
            rows.append([f"{resource} {figure}", *shares])
    return rows


def figure_table(
    figures: Mapping[str, Figures], machine: str = "machine", currency: str = ""
) -> str:
    return table([["", *figures], *figure_rows(list(figures.values()), machine, currency)])


def cost_table(costs: Mapping[str, Cost], instance: Instance | None = None) -> str:
    return table([["cost", *costs], *cost_rows(list(costs.values()), instance)])
