"""The JSON or YAML documents in a file. No error quotes the file, which may hold secrets."""

import json
import re
from collections.abc import Iterator
from typing import Any

import msgspec
import yaml

from machreassign.errors import InputError
from machreassign.formats.encoding import decoded, unicode_form
from machreassign.model.arguments import PathLike

DEEPEST = 100
MOST_ALIASED = 1_000_000
"""The values that aliases may stand for, in all."""
LOG_MARKS = "==== START logs", "==== END logs"
JSON_START = re.compile(rb"\s*[\[{]")
OPENING = re.compile(r"^[ \t]*[\[{]", re.MULTILINE)
PLAIN_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}


class Listing(msgspec.Struct):
    """A Kubernetes list whose items are not yet parsed, so that they can be taken one at a time."""

    items: list[msgspec.Raw]
    kind: str = ""


def documents(path: PathLike, content: bytes | bytearray) -> Iterator[Any]:
    if unicode_form(content):
        content = decoded(path, content).encode()
    try:
        if JSON_START.match(content):
            try:
                yield msgspec.json.decode(content, type=Listing)
            except (msgspec.DecodeError, UnicodeDecodeError):
                yield from _json_run(content.decode(errors="replace"))
        elif content[:1000].lstrip().startswith((b"Warning:", b"W0", b"W1", b"E0", b"E1")):
            yield from documents(path, content.partition(b"\n")[2])
        else:
            yield from _yaml_run(bytes(content))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON, or cut short") from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        raise InputError(
            f"{path}{f', line {mark.line + 1}' if mark else ''}: neither valid JSON nor YAML"
        ) from None
    except RecursionError:
        raise InputError(f"{path}: it is nested more deeply than any export") from None
    except OverflowError:
        raise InputError(f"{path}: its aliases expand to more than any export") from None


def _json_run(text: str) -> Iterator[Any]:
    """Documents one after another, with the logs of `kubectl cluster-info dump` between them."""
    decoder, at = json.JSONDecoder(parse_int=lambda it: int(it[:40])), 0
    while opening := OPENING.search(text, at):
        if (log := text.find(LOG_MARKS[0], at, opening.start())) >= 0:
            at = text.find(LOG_MARKS[1], log)
            if at < 0:
                return
        else:
            document, at = decoder.raw_decode(text, opening.end() - 1)
            yield document


def _yaml_run(content: bytes) -> Iterator[Any]:
    """Built from the parser's events, so that no tag is obeyed and depth and aliases are bounded.

    Numbers stay text.
    """
    stack: list[tuple[list[Any], Any, int]] = []
    values: list[Any] = []
    anchors: dict[str, tuple[Any, int]] = {}
    count = aliased = 0
    for event in yaml.parse(content, getattr(yaml, "CSafeLoader", yaml.SafeLoader)):
        first, count = count, count + 1
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style else PLAIN_WORDS.get(event.value, event.value)
        elif isinstance(event, yaml.CollectionStartEvent):
            if len(stack) >= DEEPEST:
                raise RecursionError
            stack.append((values, event, first))
            values = []
            continue
        elif isinstance(event, yaml.CollectionEndEvent):
            value = _mapping(values) if isinstance(event, yaml.MappingEndEvent) else values
            values, event, first = stack.pop()
        elif isinstance(event, yaml.AliasEvent):
            value, size = anchors.get(event.anchor or "", (None, 0))
            count, aliased = count + size, aliased + size
            if aliased > MOST_ALIASED:
                raise OverflowError
            values.append(value)
            continue
        else:
            yield from values
            values = []
            continue
        if event.anchor:
            anchors[event.anchor] = value, count - first
        values.append(value)


def _mapping(values: list[Any]) -> dict[str, Any]:
    mapping = {str(key): value for key, value in zip(values[::2], values[1::2], strict=True)}
    merged = mapping.pop("<<", [])
    for other in merged if isinstance(merged, list) else [merged]:
        mapping = (other if isinstance(other, dict) else {}) | mapping
    return mapping
