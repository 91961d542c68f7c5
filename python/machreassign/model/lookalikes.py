"""Names that are kept apart, although a person would take them for one."""

import re
import unicodedata
import warnings
from collections.abc import Mapping, Sequence

SHOWN = 3
INVISIBLE = re.compile("[\u034f\u115f\u1160\u2800\u3164\ufe00-\ufe0f\uffa0]")
"""Besides spaces, controls and formatting characters."""


def warn_of_lookalikes(names: Mapping[str, Sequence[str]]) -> None:
    """`names` are by kind. A process that is its own service is mentioned once."""
    mentioned: set[tuple[str, str]] = set()
    for kind, given in names.items():
        pairs = [pair for pair in _lookalike_pairs(given) if pair not in mentioned]
        if not pairs:
            continue
        mentioned.update(pairs)
        listed = "; ".join(f"{_shown(one)} and {_shown(other)}" for one, other in pairs[:SHOWN])
        more = f"; {len(pairs) - SHOWN} more" if len(pairs) > SHOWN else ""
        warnings.warn(
            f"these {kind} names differ only by case, spacing or invisible characters, "
            f"and are kept apart: {listed}{more}",
            stacklevel=3,
        )


def _lookalike_pairs(names: Sequence[str]) -> list[tuple[str, str]]:
    """Each name that looks like an earlier one, after the first of that look."""
    first_with: dict[str, str] = {}
    pairs = []
    for name in names:
        first = first_with.setdefault(_look(name), name)
        if first != name:
            pairs.append((first, name))
    return pairs


def _look(name: str) -> str:
    if name.isascii() and name.isprintable():
        return name.lower().replace(" ", "")
    plain = INVISIBLE.sub("", unicodedata.normalize("NFKC", name).casefold())
    return "".join(letter for letter in plain if letter.isprintable() and letter != " ")


def _shown(name: str) -> str:
    is_plain = unicodedata.is_normalized("NFKC", name) and not INVISIBLE.search(name)
    return repr(name) if is_plain else ascii(name)
