"""The observer's verdict. Each check yields a sentence for each violation that it finds."""

from typing import NamedTuple

from fault_injection.promises import harm, look, one_run, read_back, worth

PROMISES = {
    "look before each eviction": look.CHECKS,
    "stop at the first harm": harm.CHECKS,
    "do nothing for nothing": worth.CHECKS,
    "one run at a time": one_run.CHECKS,
    "say only what was read back": read_back.CHECKS,
}


class Violation(NamedTuple):
    promise: str
    check: str
    description: str


def violations(evidence):
    return [
        Violation(promise, check.__name__, description)
        for promise, checks in PROMISES.items()
        for check in checks
        for description in check(evidence)
    ]
