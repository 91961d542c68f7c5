"""One run at a time."""

from itertools import combinations


def runs_do_not_overlap(evidence):
    """A second run starts only while the first waits for an answer, and so is still alive."""
    for first, second in combinations(evidence.runs, 2):
        if second.began < first.ended and second.changes and not first.was_killed:
            yield f"a {second.command} changed {second.changes[0].path} during another run"


CHECKS = (runs_do_not_overlap,)
