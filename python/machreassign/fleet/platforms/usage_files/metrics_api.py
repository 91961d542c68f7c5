"""`PodMetrics` and `NodeMetrics` in JSON or YAML: single, in lists, or one list after another."""

from collections import Counter
from typing import Any

import msgspec

from machreassign.errors import InputError
from machreassign.fleet.history.samples import Samples, Subject
from machreassign.fleet.platforms.json_yaml import Listing, documents_in
from machreassign.fleet.platforms.usage_files.kubernetes_usage import UsageCollector
from machreassign.model.arguments import PathLike


class _Metadata(msgspec.Struct):
    name: str = ""
    namespace: str = ""


class _Container(msgspec.Struct):
    name: str = ""
    usage: dict[str, Any] = {}


class _Metrics(msgspec.Struct):
    """A node has a usage of its own, and a pod has containers."""

    usage: dict[str, Any] = {}
    metadata: _Metadata = msgspec.field(default_factory=_Metadata)
    containers: list[_Container] | None = None
    timestamp: str | None = None

    @property
    def subject(self) -> Subject:
        if self.metadata.namespace:
            return Subject(f"{self.metadata.namespace}/{self.metadata.name}", is_machine=False)
        return Subject(self.metadata.name, is_machine=True)


def read(path: PathLike, text: str) -> Samples:
    """Each further item of one pod or node is a further sample."""
    collector = UsageCollector(path)
    counts = Counter[Subject]()
    for item in _items(path, text):
        subject = item.subject
        counts[subject] += 1
        usages = {"": item.usage}
        for index, container in enumerate(item.containers or ()):
            usages[container.name or str(index)] = container.usage
        for part, usage in usages.items():
            collector.add(
                subject,
                usage,
                part=part,
                sample=counts[subject],
                time=item.timestamp or "",
                place=f"{path}, {subject.name}",
            )
    return collector.samples()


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
