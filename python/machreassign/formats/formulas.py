"""Keeping text from being run as a formula by the spreadsheet that opens our files.

A spreadsheet that splits at another separator than ours ignores our quotes, so a cell can also
begin in the middle of a name. An apostrophe guards each such place, and one in front marks the
cell as guarded.
"""

import re

START = re.compile(r"'*[=+\-@]")
FORMULA_AHEAD = r"""(?=[ "']*[=+\-@])"""
INSIDE = re.compile(rf"(?<=[;|\t\r\n]){FORMULA_AHEAD}")
GUARDED_INSIDE = re.compile(rf"(?<=[;|\t\r\n])'{FORMULA_AHEAD}")


def guarded(text: str) -> str:
    if START.match(text) or INSIDE.search(text):
        return "'" + INSIDE.sub("'", text)
    return text


def unguarded(cell: str) -> str:
    if cell[:1] == "'" and (START.match(cell) or GUARDED_INSIDE.search(cell)):
        return GUARDED_INSIDE.sub("", cell[1:])
    return cell
