"""Watches that outlast a lost connection.

Each has a thread, which only queues what it hears. The caller does all else, so nothing is locked.
"""

import queue
import threading
import time
from collections.abc import Iterator
from typing import NamedTuple

import msgspec

from machreassign.fleet.apply.api import RETRY_SECONDS, Api, ClusterError

RECONNECT_SECONDS = 0.5
"""The pause before a watch is opened again. More spares a server that is in trouble."""


class Identity(msgspec.Struct, rename="camel"):
    name: str = ""
    namespace: str = ""
    uid: str = ""
    resource_version: str = ""


class _Object(msgspec.Struct):
    metadata: Identity


class _Line(msgspec.Struct):
    type: str
    object: msgspec.Raw


class Event(NamedTuple):
    kind: str
    type: str
    """ADDED, MODIFIED or DELETED with one item, or LISTED with all that there are."""
    items: list[bytes]


class _Connection(NamedTuple):
    kind: str
    is_open: bool


def identity_of(item: bytes) -> Identity:
    return msgspec.json.decode(item, type=_Object).metadata


class Watches:
    def __init__(self, api: Api) -> None:
        self._api = api
        self._queue = queue.SimpleQueue[Event | _Connection | ClusterError]()
        self._is_open: dict[str, bool] = {}

    @property
    def are_connected(self) -> bool:
        return all(self._is_open.values())

    def start(self, kind: str, path: str, version: str) -> None:
        """A refusal is raised here, before the run has changed anything."""
        lines = self._api.watch(path, version)
        arguments = (kind, path, version, lines)
        threading.Thread(target=self._listen, args=arguments, daemon=True).start()

    def events(self, seconds: float) -> Iterator[Event]:
        """All that have come, after waiting so long for the first."""
        try:
            news = [self._queue.get(timeout=seconds)]
        except queue.Empty:
            return
        news += [self._queue.get() for _ in range(self._queue.qsize())]
        for item in news:
            if isinstance(item, ClusterError):
                raise item
            if isinstance(item, _Connection):
                self._is_open[item.kind] = item.is_open
            else:
                yield item

    def _listen(self, kind: str, path: str, version: str, lines: Iterator[bytes]) -> None:
        while True:
            version = self._forward(kind, lines, version)
            self._queue.put(_Connection(kind, is_open=False))
            try:
                lines, version = self._reconnect(kind, path, version)
            except ClusterError as error:
                self._queue.put(error)
                return
            self._queue.put(_Connection(kind, is_open=True))

    def _forward(self, kind: str, lines: Iterator[bytes], version: str) -> str:
        """Returns the version to go on from, or nothing if events may have been missed."""
        try:
            for text in lines:
                line = msgspec.json.decode(text, type=_Line)
                if line.type == "ERROR":
                    return ""
                item = bytes(line.object)
                version = identity_of(item).resource_version
                if line.type != "BOOKMARK":
                    self._queue.put(Event(kind, line.type, [item]))
        except (ClusterError, msgspec.DecodeError):
            return ""
        return version

    def _reconnect(self, kind: str, path: str, version: str) -> tuple[Iterator[bytes], str]:
        deadline = time.monotonic() + RETRY_SECONDS
        while True:
            time.sleep(RECONNECT_SECONDS)
            try:
                if not version:
                    items, version = self._api.list(path)
                    self._queue.put(Event(kind, "LISTED", items))
                return self._api.watch(path, version), version
            except ClusterError:
                if time.monotonic() >= deadline:
                    raise
                version = ""
