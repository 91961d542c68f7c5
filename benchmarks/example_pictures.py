"""Draws the pictures of docs/examples.md from the page's own code. It takes a few seconds."""

import re
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib import pyplot

import machreassign as mr

DOCS = Path(__file__).parent.parent / "docs"
BEFORE = "tab:gray"
AFTER = "tab:blue"


def draw_search(figure, example):
    axes = figure.subplots()
    axes.plot(np.array(example["costs"]) / 1e6, color=AFTER, label="the search")
    bound = example["result"].lower_bound / 1e6
    axes.axhline(bound, color=BEFORE, linestyle="--", label="lower bound")
    axes.set(xlabel="neighbourhoods solved", ylabel="cost, in millions")
    axes.legend()


def draw_arrivals(figure, example):
    axes = figure.subplots()
    axes.plot(example["left_alone"], color=BEFORE, label="no moves")
    axes.plot(example["tidied"], color=AFTER, label="up to 8 moves every 20 arrivals")
    axes.set(xlabel="arrivals", ylabel="machines in use")
    axes.locator_params(axis="y", integer=True)
    axes.legend()


def draw_power(figure, example):
    fleet = example["fleet"]
    result = example["result"]
    loads, costs = figure.subplots(1, 2)
    moments = (
        ("before", fleet.assignment, result.initial_cost, BEFORE),
        ("after", result.assignment, result.cost, AFTER),
    )
    for number, (name, assignment, cost, colour) in enumerate(moments):
        percents = 100 * mr.State(fleet, assignment).usage[:, 0] / fleet.capacity[:, 0]
        loads.stairs(np.sort(percents)[::-1], baseline=None, color=colour, label=name)
        parts = {
            "idle": cost.running,
            "load": cost.curves,
            "traffic": cost.traffic,
            "moves": cost.process_move,
        }
        places = np.arange(len(parts)) + 0.4 * number - 0.2
        costs.bar(places, np.array(list(parts.values())) / 1e6, width=0.4, color=colour)
        costs.set_xticks(range(len(parts)), list(parts))
    loads.set(xlabel="machines, the fullest first", ylabel="CPU in use, %")
    loads.legend()
    costs.set(ylabel="cost, in watts")


def main():
    # Text stays text and ids stay the same, so the files are small and change only with the data.
    matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "examples"})
    blocks = re.findall(r"^```python\n(.*?)^```", (DOCS / "examples.md").read_text(), re.M | re.S)
    pictures = {"search": draw_search, "arrivals": draw_arrivals, "power": draw_power}
    for code, (name, draw) in zip(blocks, pictures.items(), strict=True):
        example = {}
        exec(code, example)
        figure = pyplot.figure(figsize=(7, 2.8), layout="constrained")
        draw(figure, example)
        figure.savefig(DOCS / f"example-{name}.svg", metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main()
