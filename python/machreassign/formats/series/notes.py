"""What was done to samples to make series of them."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from machreassign.formats.series.grid import Grid
from machreassign.formats.times import duration_text
from machreassign.model.words import a_few


def rules_applied(grid: Grid, times: NDArray[np.uint32], with_gaps: Sequence[str]) -> Iterator[str]:
    """`with_gaps` names those whose gaps were filled."""
    if not grid.is_even:
        yield (
            f"The samples are put on steps of {duration_text(grid.step)}. Within a step, CPU takes "
            "the mean and memory the highest. A sample of a longer step is repeated."
        )
    if unseen := int(times[-1] - times[0]) - (len(times) - 1) * grid.step:
        yield (
            f"Nothing was measured for {duration_text(unseen)} within the history. That time is "
            "left out, and does not count as idle."
        )
    if with_gaps:
        yield (
            "These lack part of the history, which is filled from the same time on another day, or "
            f"else with their mean CPU and their highest memory: {a_few(with_gaps)}."
        )
