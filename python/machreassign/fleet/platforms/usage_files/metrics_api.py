"""`PodMetrics` and `NodeMetrics` in JSON or YAML: single, in lists, or one list after another."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import msgspec

from machreassign.errors import InputError
from machreassign.fleet.platforms.json_yaml import Listing, documents_in
from machreassign.fleet.platforms.usage_files.series import Series, Subject, series_of_one_time
from machreassign.model.arguments import PathLike


class _Metadata(msgspec.Struct):
    name: str = ""
    namespace: str = ""


class _Container(msgspec.Struct):
    usage: dict[str, Any] = {}


class _Metrics(msgspec.Struct):
    """A node has a usage of its own, and a pod has containers."""

    usage: dict[str, Any] = {}
    metadata: _Metadata = msgspec.field(default_factory=_Metadata)
    containers: list[_Container] | None = None

    @property
    def subject(self) -> Subject:
        if self.metadata.namespace:
            return Subject(f"{self.metadata.namespace}/{self.metadata.name}", is_machine=False)
        return Subject(self.metadata.name, is_machine=True)


def read(path: PathLike, text: str) -> Iterator[Series]:
    """Each further item of one pod or node is a further sample."""
    samples = Counter[Subject]()
    for item in _items(path, text):
        subject = item.subject
        samples[subject] += 1
        usages = [item.usage, *(container.usage for container in item.containers or ())]
        place = f"{path}, {subject.name}"
        for index, usage in enumerate(usages):
            yield from series_of_one_time(
                subject, usage, time=samples[subject], place=place, part=str(index)
            )


def _items(path: PathLike, text: str) -> list[_Metrics]:
    try:
        return _items_in(list(documents_in(path, text.encode())))
    except msgspec.DecodeError as error:
        raise InputError(
            f"{path}: expected what the metrics API or a Prometheus query gives: {error}"
        ) from None


def _items_in(value: Any) -> list[_Metrics]:
    match value:
        case Listing(items):
            return [msgspec.json.decode(item, type=_Metrics) for item in items]
        case list(members) | {"items": list(members)}:
            return [item for member in members for item in _items_in(member)]
        case _:
            return [msgspec.convert(value, _Metrics)]
