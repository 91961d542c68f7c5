"""Selecting nodes or pods by their labels. Each answer is a set, as `bit_sets` describes."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

from machreassign.fleet.platforms.bit_sets import first_indices, set_of
from machreassign.fleet.platforms.kubernetes.objects import Expression, Fields, Selector

WHOLE_NUMBER = re.compile(r"-?[0-9]{1,18}")


class LabelIndex:
    def __init__(self, labels: Sequence[Fields]) -> None:
        """`labels` has those of each thing."""
        self.every = first_indices(len(labels))
        self._indices: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        for index, own in enumerate(labels):
            for key, value in own.items():
                self._indices[key][label_text(value)].append(index)
        # Most labels are never asked for, so their sets are made only on demand.
        self._sets_by_value: dict[str, dict[str, int]] = {}
        self._sets_with_key: dict[str, int] = {}

    def values(self, key: str) -> dict[str, int]:
        """The things that have each value of a label."""
        if key not in self._sets_by_value:
            self._sets_by_value[key] = {
                value: set_of(indices) for value, indices in self._indices[key].items()
            }
        return self._sets_by_value[key]

    def asked_keys(self) -> list[str]:
        """The labels that anything was selected by."""
        return list(self._sets_by_value)

    def having(self, key: str, values: Iterable[object]) -> int:
        """The things whose label has any of these values."""
        found = 0
        for value in values:
            found |= self.values(key).get(label_text(value), 0)
        return found

    def with_key(self, key: str) -> int:
        if key not in self._sets_with_key:
            self._sets_with_key[key] = self.having(key, self.values(key))
        return self._sets_with_key[key]

    def selected(self, selector: Selector | None) -> int:
        """No selector selects nothing, and an empty one everything."""
        if selector is None:
            return 0
        return self.meeting(selector.match_expressions) & self.matching(selector.match_labels)

    def matching(self, labels: Fields | None) -> int:
        """The things that have all these labels."""
        found = self.every
        for key, value in (labels or {}).items():
            found &= self.values(key).get(label_text(value), 0)
        return found

    def meeting(self, expressions: Sequence[Expression]) -> int:
        """The things that meet all these expressions."""
        found = self.every
        for expression in expressions:
            found &= self._meeting_one(expression.key, expression.operator, expression.values or ())
        return found

    def _meeting_one(self, key: str, operator: str, values: Sequence[object]) -> int:
        match operator:
            case "In":
                return self.having(key, values)
            case "NotIn":
                return ~self.having(key, values)
            case "Exists":
                return self.with_key(key)
            case "DoesNotExist":
                return ~self.with_key(key)
            case "Gt" | "Lt":
                return self._compared(key, values, is_greater=operator == "Gt")
        return 0

    def _compared(self, key: str, values: Sequence[object], *, is_greater: bool) -> int:
        if len(values) != 1 or not WHOLE_NUMBER.fullmatch(label_text(values[0])):
            return 0
        bound = int(label_text(values[0]))
        numbers = filter(WHOLE_NUMBER.fullmatch, self.values(key))
        if is_greater:
            return self.having(key, (number for number in numbers if int(number) > bound))
        return self.having(key, (number for number in numbers if int(number) < bound))


def label_text(value: object) -> str:
    """A label's value, which YAML without quotes may have made a flag or a null."""
    if isinstance(value, str):
        return value
    return "" if value is None else str(value).lower()


def is_set(annotation: object) -> bool:
    return label_text(annotation) not in ("", "false")
