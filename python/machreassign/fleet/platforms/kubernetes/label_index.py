"""Selecting by labels. A set of things is an integer with one bit for each."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import reduce
from operator import or_

from machreassign.fleet.platforms.kubernetes.objects import Expression, Fields, Selector

WHOLE = re.compile(r"-?[0-9]{1,18}")


class LabelIndex:
    def __init__(self, labels: Sequence[Fields]) -> None:
        self.every = (1 << len(labels)) - 1
        self._places: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        self._sets: dict[str, dict[str, int]] = {}
        self._keyed: dict[str, int] = {}
        for place, own in enumerate(labels):
            for key, value in own.items():
                self._places[key][text(value)].append(place)

    def values(self, key: str) -> dict[str, int]:
        """The things that have each value of a label."""
        if key not in self._sets:
            self._sets[key] = {
                value: sum(1 << it for it in places) for value, places in self._places[key].items()
            }
        return self._sets[key]

    def asked(self) -> list[str]:
        """The labels that anything was selected by."""
        return list(self._sets)

    def having(self, key: str, values: Iterable[object]) -> int:
        return reduce(or_, (self.values(key).get(text(it), 0) for it in values), 0)

    def selected(self, selector: Selector | None) -> int:
        """No selector selects nothing, and an empty one everything."""
        if selector is None:
            return 0
        return self.meeting(selector.match_expressions) & self.matching(selector.match_labels)

    def matching(self, labels: Fields | None) -> int:
        found = self.every
        for key, value in (labels or {}).items():
            found &= self.values(key).get(text(value), 0)
        return found

    def meeting(self, expressions: Sequence[Expression]) -> int:
        found = self.every
        for it in expressions:
            found &= self._meeting(it.key, it.operator, it.values or ())
        return found

    def with_key(self, key: str) -> int:
        if key not in self._keyed:
            self._keyed[key] = self.having(key, self.values(key))
        return self._keyed[key]

    def _meeting(self, key: str, operator: str, values: Sequence[object]) -> int:
        if operator in ("Gt", "Lt"):
            if len(values) != 1 or not WHOLE.fullmatch(text(values[0])):
                return 0
            sign, bound = 1 if operator == "Gt" else -1, int(text(values[0]))
            numbers = filter(WHOLE.fullmatch, self.values(key))
            return self.having(key, (it for it in numbers if sign * (int(it) - bound) > 0))
        found = self.having(key, values) if operator in ("In", "NotIn") else self.with_key(key)
        return {"In": found, "Exists": found, "NotIn": ~found, "DoesNotExist": ~found}.get(
            operator, 0
        )


def text(value: object) -> str:
    """A label's value, which YAML without quotes may have made a flag or a null."""
    return value if isinstance(value, str) else "" if value is None else str(value).lower()
