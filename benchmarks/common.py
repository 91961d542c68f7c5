"""What the benchmark scripts share. They read the data folder that `machreassign bench` does."""

import machreassign as mr
from machreassign.bench.data import data_folder, find
from machreassign.text import markdown_table


def files(name):
    (found,) = find(data_folder(None), [name])
    return found.model, found.assignment


def official(name):
    return mr.Instance.read(*files(name))


def excess(result):
    return result.cost.total - result.lower_bound


def show(header, rows):
    def text(cell):
        return (
            f"{cell:,.2f}"
            if isinstance(cell, float)
            else f"{cell:,}"
            if isinstance(cell, int)
            else cell
        )

    print(
        markdown_table([header, *([text(cell) for cell in row] for row in rows)]),
        end="\n\n",
        flush=True,
    )
