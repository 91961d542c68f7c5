"""Instances and results as tables in a notebook. Their size does not grow with the fleet."""

from collections.abc import Iterable, Sequence
from html import escape

from machreassign.model.derived import labels_of, shows_costs
from machreassign.model.instance import Instance
from machreassign.model.result import (
    Result,
    bound_line,
    count_lines,
    ending_line,
    labels_of_result,
    limits_of,
    solver_lines,
)
from machreassign.model.text import cost_rows, figure_rows
from machreassign.model.words import counted

MOST_ROWS = 24
MOST_LETTERS = 400
"""Of one cell or one sentence, so that no name can flood a notebook."""
MOST_SENTENCES = 12


Rows = Sequence[Sequence[str]]


def instance_html(instance: Instance) -> str:
    labels = labels_of(instance)
    rows = [["resource", "capacity", "required", "share"]]
    capacities = instance.capacity.sum(axis=0).tolist()
    demands = instance.requirement.sum(axis=0).tolist()
    for resource, (capacity, demand) in enumerate(zip(capacities, demands, strict=True)):
        amounts = [labels.roughly(resource, amount) for amount in (capacity, demand)]
        share = f"{demand / capacity:.1%}" if capacity else ""
        rows.append([labels.name("resource", resource), *amounts, share])
    processes = counted(len(instance.assignment), labels.words.process)
    machines = counted(len(instance.capacity), labels.words.machine)
    sentence = f"{processes} on {machines}, under the goal {instance.goal}."
    if unplaced := int((instance.assignment < 0).sum()):
        sentence += f" Unplaced: {unplaced:,}."
    return _block([rows], [sentence])


def result_html(result: Result) -> str:
    labels = labels_of_result(result)
    figures = figure_rows([result.before, result.after], labels.words.machine, labels.currency)
    tables = [[["", "before", "after"], *figures]]
    sentences = [
        *count_lines(result),
        ending_line(result, names_the_bound=False),
        *solver_lines(result),
    ]
    limits = limits_of(result)
    instance = limits.instance if limits else None
    if instance is None or shows_costs(instance):
        costs = cost_rows([result.initial_cost, result.cost], instance)
        tables.append([["cost", "before", "after"], *costs])
        sentences.insert(0, bound_line(result))
    return _block(tables, [*sentences, *dict.fromkeys(one.message for one in result.caveats)])


def _table(rows: Rows) -> str:
    """The first row and the first column are headings."""
    header, *body = rows
    if len(body) > MOST_ROWS:
        body[MOST_ROWS:] = [[f"and {len(body) - MOST_ROWS:,} more"]]
    head = f"<thead><tr>{_tagged('th', header)}</tr></thead>"
    lines = (f"<tr>{_tagged('th', row[:1])}{_tagged('td', row[1:])}</tr>" for row in body)
    return f"<table>{head}<tbody>{''.join(lines)}</tbody></table>"


def _block(tables: Iterable[Rows], sentences: Sequence[str]) -> str:
    if len(sentences) > MOST_SENTENCES:
        sentences = [*sentences[:MOST_SENTENCES], "Print it for the rest."]
    parts = [*map(_table, tables), _tagged("p", sentences)]
    # These classes keep Jupyter from taking the text between two dollar signs for a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _tagged(tag: str, texts: Iterable[str]) -> str:
    cut = (text if len(text) <= MOST_LETTERS else text[:MOST_LETTERS] + "…" for text in texts)
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in cut)
