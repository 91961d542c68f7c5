"""Selecting by labels. A set of things is an integer with one bit for each."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import reduce
from operator import or_

from machreassign.formats.exports.kubernetes.objects import Fields


class LabelIndex:
    def __init__(self, labels: Sequence[Fields]) -> None:
        self.every = (1 << len(labels)) - 1
        self._places: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        self.sets: dict[str, dict[str, int]] = {}
        for place, own in enumerate(labels):
            for key, value in own.items():
                self._places[key][text(value)].append(place)

    def values(self, key: str) -> dict[str, int]:
        """The things that have each value of a label."""
        if key not in self.sets:
            self.sets[key] = {
                value: sum(1 << it for it in places) for value, places in self._places[key].items()
            }
        return self.sets[key]

    def having(self, key: str, values: Iterable[object]) -> int:
        return reduce(or_, (self.values(key).get(text(it), 0) for it in values), 0)

    def selected(self, selector: Fields | None) -> int:
        """No selector selects nothing, and an empty one everything."""
        if selector is None:
            return 0
        found = self.meeting(selector.get("matchExpressions"))
        for key, value in (selector.get("matchLabels") or {}).items():
            found &= self.having(key, [value])
        return found

    def meeting(self, expressions: Sequence[Fields] | None) -> int:
        found = self.every
        for expression in expressions or ():
            found &= self._meeting(
                expression["key"], expression["operator"], expression.get("values") or []
            )
        return found

    def _meeting(self, key: str, operator: str, values: Sequence[object]) -> int:
        if operator in ("Gt", "Lt"):
            numbers = [it for it in self.values(key) if it.removeprefix("-").isdecimal()]
            sign = 1 if operator == "Gt" else -1
            return self.having(
                key, (it for it in numbers if sign * (int(it) - int(text(values[0]))) > 0)
            )
        found = self.having(key, values if operator in ("In", "NotIn") else self.values(key))
        return {"In": found, "Exists": found, "NotIn": ~found, "DoesNotExist": ~found}.get(
            operator, 0
        )


def text(value: object) -> str:
    """A label's value, which YAML without quotes may have made a flag or a null."""
    return value if isinstance(value, str) else "" if value is None else str(value).lower()
