"""Operators' wishes as tiny fleets, each with its best peak and the fewest moves that reach it."""

import machreassign as mr

CASES = {
    "uneven": ({"sizes": [2] * 6, "assignment": [0] * 6}, 0.2, 4),
    "new machine": ({"sizes": [3] * 6, "assignment": [0, 0, 0, 1, 1, 1]}, 0.3, 2),
    "drain": (
        {
            "sizes": [4] * 6,
            "assignment": [0, 0, 1, 1, 2, 2],
            "availability": ["drain", "open", "open"],
        },
        0.6,
        2,
    ),
    "dead machine": (
        {"sizes": [5] * 4, "assignment": [0, 0, 1, 2], "availability": ["down", "open", "open"]},
        0.5,
        0,
    ),
    "pending": ({"sizes": [9, 9, 9, 20, 21], "assignment": [0, 1, 2, -1, -1]}, 1.0, 1),
    "many replicas": (
        {"sizes": [1] * 6, "assignment": [0] * 6, "service": 0, "max_per_machine": 2},
        0.1,
        4,
    ),
    "pool and pair": (
        {
            "sizes": [4] * 4,
            "assignment": [0] * 4,
            "together": [[0, 1]],
            "allowed": {2: [0], 3: [1]},
        },
        0.4,
        3,
    ),
    "cordon": (
        {"sizes": [2] * 6, "assignment": [0] * 6, "availability": ["open", "cordoned", "open"]},
        0.3,
        3,
    ),
    "consolidate": (
        {
            "sizes": [1, 1, 1, 7, 7, 7],
            "assignment": [0, 1, 2] * 2,
            "daemon": [True] * 3 + [False] * 3,
            "running_cost": [5, 2, 3],
            "goal": "pack",
        },
        0.75,
        1,
    ),
}


def small_fleet(name):
    """Three machines of 20 cores each."""
    given = {"goal": "even"} | CASES[name][0]
    return mr.Instance(
        capacity=[[20]] * 3, requirement=[[size] for size in given.pop("sizes")], **given
    )
