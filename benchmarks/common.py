"""What the benchmark scripts share. They read the data folder that `machreassign bench` does."""

import sys
from collections import defaultdict

import machreassign as mr
from machreassign.bench.data import data_folder, find
from machreassign.bench.reference import members
from machreassign.bench.results import parse
from machreassign.bench.scores import counted_cost
from machreassign.checker.costs import aggregate_bound
from machreassign.model.text import markdown_table

OURS = "machreassign"
PROGRAM = [sys.executable, "-m", "machreassign"]
OFFICIAL = members("A") + members("B")


def files(name):
    (found,) = find(data_folder(None), [name])
    return found.model, found.assignment


def official(name):
    return mr.Instance.read(*files(name))


def recorded_costs(path):
    """The costs in a results file, by solver, time limit and instance."""
    costs = defaultdict(list)
    for run in parse(path, path.read_text()):
        costs[run.solver, run.time_limit, run.instance].append(counted_cost(run))
    return costs


def excess(result, instance):
    return result.cost.total - aggregate_bound(instance).total


def show(header, rows):
    cells = [[_text(cell) for cell in row] for row in rows]
    print(markdown_table([header, *cells]), end="\n\n", flush=True)


def _text(cell):
    if isinstance(cell, float):
        return f"{cell:,.2f}"
    return f"{cell:,}" if isinstance(cell, int) else cell
