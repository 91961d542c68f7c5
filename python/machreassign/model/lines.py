"""Lines of output. A name may hold any character, and must not begin a line or steer a terminal."""

import re
from collections.abc import Iterable

CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
"""Control characters, and those of Unicode that end a line or change its direction."""


def one_line(text: str) -> str:
    """Each such character is shown as its escape."""
    return CONTROL.sub(lambda match: ascii(match[0]).strip("'"), text)


def paragraph(lines: Iterable[str]) -> str:
    return "\n".join(map(one_line, lines))
