"""The rows of a Proxmox export, from one file or from several."""

from dataclasses import dataclass, field
from typing import Any

from machreassign.errors import InputError
from machreassign.fleet.platforms.export_files import Export
from machreassign.formats.sheet import cell_text

TYPES = ("node", "qemu", "lxc", "storage", "pool", "sdn", "network")
LISTS = ("resources", "ha/rules", "ha/groups", "ha/resources", "replication")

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
    is_gathered: bool = False

    @classmethod
    def of(cls, export: Export) -> "Rows":
        rows = cls()
        for _, document in export.documents():
            content = _content(document)
            rows.listed += _rows(content)
            rows.has_empty_list |= content == []
            if isinstance(content, dict):
                rows.nodes |= part(content, "nodes")
                rows.guests |= part(content, "guests")
                rows.scheduling += str(content.get("crs") or "")
                rows.is_gathered |= "gathered" in content
        return rows

    def of_type(self, *types: str) -> list[Row]:
        return [it for it in self.listed if it.get("type") in types]

    def having(self, *keys: str) -> list[Row]:
        return [it for it in self.listed if it.keys() >= set(keys)]


def detect(export: Export) -> bool:
    content = _content(export.head[1])
    if content == [] or (isinstance(content, dict) and {"gathered", "crs"} & set(content)):
        return True
    return any(
        it.get("type") in TYPES or {"rule", "sid", "group", "guest"} & set(it)
        for it in _rows(content)
    )


def text(row: Row, key: str) -> str:
    return cell_text(row.get(key))


def number(row: Row, key: str) -> float:
    try:
        if 0 <= (found := float(row.get(key) or 0)) < 2**62:
            return found
    except (TypeError, ValueError, OverflowError):
        pass
    name = text(row, "id") or text(row, "rule") or text(row, "group") or "a guest's configuration"
    raise InputError(f"{name}, {key}: expected a number, zero or more")


def part(row: Row, *keys: str) -> Row:
    """The mapping at the end of some keys, or an empty one."""
    for key in keys:
        row = found if isinstance(found := row.get(key), dict) else {}
    return row


def _content(document: Any) -> Any:
    """The HTTP API wraps what `pvesh` prints."""
    return document.get("data", document) if isinstance(document, dict) else document


def _rows(content: Any) -> list[Row]:
    lists = [content.get(it) for it in LISTS] if isinstance(content, dict) else [content]
    return [it for rows in lists if isinstance(rows, list) for it in rows if isinstance(it, dict)]
