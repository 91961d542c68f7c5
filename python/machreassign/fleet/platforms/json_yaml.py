"""The JSON or YAML documents in a file. No error quotes the file, which may hold secrets."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import msgspec
import yaml

from machreassign.errors import InputError
from machreassign.formats.encoding import decoded, unicode_form
from machreassign.model.arguments import PathLike

MOST_DEPTH = 100
MOST_ALIASED = 1_000_000
"""The values that aliases may stand for, in all. This and the depth are far above any real export,
and keep a small file from taking all the memory."""
MOST_DIGITS = 40
"""A longer number is cut, as Python refuses to convert a very long one."""
LOG_START = "==== START logs"
LOG_END = "==== END logs"
LETTERS_OF_A_VALUE = 100
"""A long text counts as one value for so many letters."""
KUBECTL_MESSAGES = re.compile(rb"(\s*(Warning:|[WE][01]).*\n?)*+")
"""The lines that kubectl may print in front of its output."""
JSON_START = re.compile(rb"\s*[\[{]")
JSON_START_OF_LINE = re.compile(r"^[ \t]*[\[{]", re.MULTILINE)
YAML_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}


class Listing(msgspec.Struct):
    """A Kubernetes list whose items are not yet parsed, so that they can be taken one at a time."""

    items: list[msgspec.Raw]
    kind: str = ""


class _TooManyAliasesError(Exception):
    pass


def documents_in(path: PathLike, content: bytes | bytearray) -> Iterator[Any]:
    if unicode_form(content):
        content = decoded(path, content).encode()
    messages = KUBECTL_MESSAGES.match(content)
    # A view spares a copy of what may be a very large file.
    output = memoryview(content)[messages.end() if messages else 0 :]
    try:
        if JSON_START.match(output):
            yield from _json_documents(output)
        else:
            yield from _yaml_documents(bytes(output))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON, or cut short") from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else path
        raise InputError(f"{place}: neither valid JSON nor YAML") from None
    except RecursionError:
        raise InputError(f"{path}: it is nested more deeply than any export") from None
    except _TooManyAliasesError:
        raise InputError(f"{path}: its aliases expand to more than any export") from None


def _json_documents(content: memoryview) -> Iterator[Any]:
    try:
        yield msgspec.json.decode(content, type=Listing)
    except (msgspec.DecodeError, UnicodeDecodeError):
        yield from _json_sequence(str(content, errors="replace"))


def _json_sequence(text: str) -> Iterator[Any]:
    """Documents one after another, with the logs of `kubectl cluster-info dump` between them."""
    decoder = json.JSONDecoder(parse_int=lambda digits: int(digits[:MOST_DIGITS]))
    position = 0
    while opening := JSON_START_OF_LINE.search(text, position):
        log_start = text.find(LOG_START, position, opening.start())
        if log_start < 0:
            document, position = decoder.raw_decode(text, opening.end() - 1)
            yield document
        else:
            position = text.find(LOG_END, log_start)
            if position < 0:
                return


def _yaml_documents(content: bytes) -> Iterator[Any]:
    builder = _YamlBuilder()
    for event in yaml.parse(content, getattr(yaml, "CSafeLoader", yaml.SafeLoader)):
        if isinstance(event, yaml.ScalarEvent):
            builder.add_scalar(event)
        elif isinstance(event, yaml.CollectionStartEvent):
            builder.open_collection(event)
        elif isinstance(event, yaml.CollectionEndEvent):
            builder.close_collection(is_mapping=isinstance(event, yaml.MappingEndEvent))
        elif isinstance(event, yaml.AliasEvent):
            builder.add_alias(event)
        else:
            yield from builder.take_documents()


class _Anchored(NamedTuple):
    value: Any
    size: int
    """The count of the values that it stands for."""


class _OpenCollection(NamedTuple):
    anchor: str | None
    size_before: int
    outer_values: list[Any]


class _YamlBuilder:
    """Builds values from the parser's events, so that no tag is obeyed and depth and aliases are
    bounded. Numbers stay text.
    """

    def __init__(self) -> None:
        self._open: list[_OpenCollection] = []
        self._values: list[Any] = []
        """What the innermost open collection holds so far. A mapping's keys alternate with its
        values."""
        self._anchors: dict[str | None, _Anchored] = {}
        self._size = 0
        """The count of the values so far, with every alias expanded."""
        self._aliased_size = 0

    def add_scalar(self, event: yaml.ScalarEvent) -> None:
        is_quoted = event.style
        value = event.value if is_quoted else YAML_WORDS.get(event.value, event.value)
        size = 1 + len(event.value) // LETTERS_OF_A_VALUE
        self._size += size
        self._values.append(value)
        if event.anchor:
            self._anchors[event.anchor] = _Anchored(value, size)

    def open_collection(self, event: yaml.CollectionStartEvent) -> None:
        if len(self._open) >= MOST_DEPTH:
            raise RecursionError
        self._open.append(_OpenCollection(event.anchor, self._size, self._values))
        self._size += 1
        self._values = []

    def close_collection(self, *, is_mapping: bool) -> None:
        value = _mapping(self._values) if is_mapping else self._values
        anchor, size_before, self._values = self._open.pop()
        self._size += 1
        self._values.append(value)
        if anchor:
            self._anchors[anchor] = _Anchored(value, size=self._size - size_before)

    def add_alias(self, event: yaml.AliasEvent) -> None:
        anchored = self._anchors.get(event.anchor, _Anchored(None, size=0))
        self._size += 1 + anchored.size
        self._aliased_size += anchored.size
        if self._aliased_size > MOST_ALIASED:
            raise _TooManyAliasesError
        self._values.append(anchored.value)

    def take_documents(self) -> list[Any]:
        documents = self._values
        self._values = []
        return documents


def _mapping(keys_and_values: list[Any]) -> dict[str, Any]:
    """The key `<<` merges other mappings into this one, whose own keys win."""
    pairs = zip(keys_and_values[::2], keys_and_values[1::2], strict=True)
    mapping = {str(key): value for key, value in pairs}
    merged = mapping.pop("<<", [])
    if not isinstance(merged, list):
        merged = [merged]
    for other in merged:
        if isinstance(other, dict):
            mapping = other | mapping
    return mapping
