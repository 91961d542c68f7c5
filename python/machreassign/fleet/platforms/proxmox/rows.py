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
    gathered: Row = field(default_factory=dict)
    """All that the gathering script wrote."""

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
                if "gathered" in content:
                    rows.gathered |= content
        return rows

    @property
    def is_gathered(self) -> bool:
        return bool(self.gathered)

    @property
    def shows_replication(self) -> bool:
        return self.is_gathered or bool(self.having("guest", "target"))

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


def listed(row: Row, key: str) -> list[Row]:
    """The mappings in the list under a key, or none."""
    inner = row.get(key)
    return [item for item in inner if isinstance(item, dict)] if isinstance(inner, list) else []


def _unwrapped(document: Any) -> Any:
    """The HTTP API wraps what `pvesh` prints."""
    return document.get("data", document) if isinstance(document, dict) else document


def _rows_in(content: Any) -> list[Row]:
    """`pvesh` prints one list, and the gathering script a mapping with several."""
    if isinstance(content, dict):
        return [row for name in GATHERED_LISTS for row in listed(content, name)]
    return listed({"resources": content}, "resources")
