"""Finding the fields of an object that the table lacks, or that it wants to act on."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import msgspec

from machreassign.fleet.platforms.field_table import Honoured, Irrelevant, Treatment
from machreassign.fleet.platforms.kubernetes.fields import PARTS, fields_of
from machreassign.fleet.platforms.kubernetes.objects import Fields
from machreassign.fleet.platforms.kubernetes.pod_fields import Part

UNSET: tuple[object, ...] = (None, False, "", [])
"""Some tools write every field out. An empty mapping is a value, as in `emptyDir: {}`."""

_Lookup = dict[str, "Treatment | _Lookup"]


def notable_in_json(kind: str, raw: bytes | msgspec.Raw) -> tuple[str, ...]:
    """Nearly all objects have none, which a strict decoder confirms far faster than a walk."""
    if kind not in PARTS:
        return ()
    try:
        _strict_decoder(kind).decode(raw)
    except (msgspec.ValidationError, UnicodeDecodeError):
        return notable_in(kind, msgspec.json.decode(bytes(raw).decode(errors="replace")))
    return ()


def notable_in(kind: str, fields: Fields) -> tuple[str, ...]:
    """The paths of the notable fields that an object sets."""
    if kind not in PARTS:
        return ()
    parts = {name: fields.get(name) for name in PARTS[kind]}
    return tuple(dict.fromkeys(_walk(kind, parts, _lookup_of_kind(kind))))


def _walk(path: str, value: Any, lookup: _Lookup) -> Iterator[str]:
    for item in value if isinstance(value, list) else [value]:
        if not isinstance(item, dict):
            continue
        for name, inner in item.items():
            # Go's names, which old dumps have, differ from JSON's in their capitals.
            entry = lookup.get(name.lower())
            if isinstance(entry, dict):
                yield from _walk(f"{path}.{name}", inner, entry)
            elif not isinstance(entry, Honoured | Irrelevant) and inner not in UNSET:
                yield f"{path}.{name}"


@cache
def _lookup_of_kind(kind: str) -> _Lookup:
    return _lookup(PARTS[kind])


def _lookup(part: Part) -> _Lookup:
    return {
        name.lower(): _lookup(entry) if isinstance(entry, dict) else entry
        for name, entry in fields_of(part)
    }


@cache
def _strict_decoder(kind: str) -> msgspec.json.Decoder[Any]:
    return msgspec.json.Decoder(_struct(PARTS[kind], is_strict=False))


def _struct(part: Part, *, is_strict: bool = True) -> Any:
    """A type that skips the values of a part's ordinary fields, and refuses any other field."""
    fields: list[tuple[str, Any, None]] = []
    for name, entry in fields_of(part):
        if isinstance(entry, dict):
            inner = _struct(entry)
            fields.append((name, inner | list[inner] | None, None))  # type: ignore[valid-type]
        elif isinstance(entry, Honoured | Irrelevant):
            fields.append((name, msgspec.Raw, None))
    return msgspec.defstruct("Ordinary", fields, forbid_unknown_fields=is_strict, gc=False)
