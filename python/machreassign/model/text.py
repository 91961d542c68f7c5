"""Plain-text tables."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict

from machreassign.model.cost import Cost


def aligned(rows: Sequence[Sequence[str]], *, left: int = 1) -> list[list[str]]:
    """Pad cells to their column's width. The first `left` columns hold text, the rest numbers."""
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    return [
        [
            cell.ljust(widths[at]) if at < left else cell.rjust(widths[at])
            for at, cell in enumerate(row)
        ]
        for row in rows
    ]


def table(rows: Sequence[Sequence[str]]) -> str:
    return "\n".join("  ".join(row).rstrip() for row in aligned(rows))


def markdown_table(rows: Sequence[Sequence[str]], *, left: int = 1) -> str:
    header, *body = aligned(rows, left=left)
    rule = ["-" * (len(cell) - 1) + ("-" if at < left else ":") for at, cell in enumerate(header)]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *body))


def cost_rows(costs: Sequence[Cost]) -> list[list[str]]:
    columns = [asdict(cost) for cost in costs]
    return [
        [name.replace("_", " "), *(f"{column[name]:,}" for column in columns)]
        for name in columns[0]
    ]


def cost_table(costs: Mapping[str, Cost]) -> str:
    return table([["cost", *costs], *cost_rows(list(costs.values()))])
