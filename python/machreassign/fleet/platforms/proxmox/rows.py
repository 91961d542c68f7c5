"""The rows of a Proxmox export, from one file or from several."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from machreassign.errors import InputError
from machreassign.fleet.platforms.export_files import Export
from machreassign.formats.sheet import cell_text

RESOURCE_TYPES = ("node", "qemu", "lxc", "storage", "pool", "sdn", "network")
KEYS_OF_OTHER_ROWS = frozenset({"rule", "sid", "group", "guest"})
"""These mark a row of HA or of replication."""
GATHERED_LISTS = ("resources", "ha/rules", "ha/groups", "ha/resources", "replication")
LARGEST_NUMBER = 2**62

Row = dict[str, Any]


@dataclass
class Rows:
    listed: list[Row] = field(default_factory=list)
    nodes: Row = field(default_factory=dict)
    guests: Row = field(default_factory=dict)
    """What the gathering script learnt of each node, and of each guest by its number."""
    scheduling: str = ""
    """The cluster's `crs` option."""
    has_empty_list: bool = False
    """Such a file is taken for the HA rules of a cluster that has none."""
    is_gathered: bool = False

    @classmethod
    def of(cls, export: Export) -> Rows:
        rows = cls()
        for document in export.documents():
            content = _unwrapped(document.value)
            rows.listed += _rows_in(content)
            rows.has_empty_list |= content == []
            if isinstance(content, dict):
                rows.nodes |= part(content, "nodes")
                rows.guests |= part(content, "guests")
                rows.scheduling += str(content.get("crs") or "")
                rows.is_gathered |= "gathered" in content
        return rows

    def of_type(self, *types: str) -> list[Row]:
        return [row for row in self.listed if row.get("type") in types]

    def having(self, *keys: str) -> list[Row]:
        return [row for row in self.listed if all(key in row for key in keys)]


def detect(export: Export) -> bool:
    content = _unwrapped(export.first_document.value)
    if content == []:
        return True
    if isinstance(content, dict) and ("gathered" in content or "crs" in content):
        return True
    return any(
        row.get("type") in RESOURCE_TYPES or KEYS_OF_OTHER_ROWS & row.keys()
        for row in _rows_in(content)
    )


def text(row: Row, key: str) -> str:
    return cell_text(row.get(key))


def number(row: Row, key: str) -> float:
    """Zero if the row lacks it."""
    try:
        value = float(row.get(key) or 0)
    except (TypeError, ValueError, OverflowError):
        value = None
    if value is not None and 0 <= value < LARGEST_NUMBER:
        return value
    name = text(row, "id") or text(row, "rule") or text(row, "group") or "a guest's configuration"
    raise InputError(f"{name}, {key}: expected a number, zero or more")


def part(row: Row, *keys: str) -> Row:
    """The mapping at the end of some keys, or an empty one."""
    for key in keys:
        inner = row.get(key)
        row = inner if isinstance(inner, dict) else {}
    return row


def _unwrapped(document: Any) -> Any:
    """The HTTP API wraps what `pvesh` prints."""
    return document.get("data", document) if isinstance(document, dict) else document


def _rows_in(content: Any) -> list[Row]:
    """`pvesh` prints one list, and the gathering script a mapping with several."""
    if isinstance(content, dict):
        lists = [content.get(name) for name in GATHERED_LISTS]
    else:
        lists = [content]
    rows = []
    for listed in lists:
        if isinstance(listed, list):
            rows += [row for row in listed if isinstance(row, dict)]
    return rows
