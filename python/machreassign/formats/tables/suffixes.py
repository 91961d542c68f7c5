"""Units behind an amount, such as `250m`, `512Mi`, `4 GB`, `1.5TiB`."""

import re
from fractions import Fraction
from typing import NamedTuple


class Suffix(NamedTuple):
    factor: Fraction
    measure: str = ""
    """What it can only be a measure of, if anything."""


def _suffixes() -> dict[str, Suffix]:
    """Those of more than one letter are in lower case."""
    suffixes = {"k": Suffix(Fraction(1000)), "hz": Suffix(Fraction(1), "hertz")}
    suffixes |= dict.fromkeys(("core", "cores", "vcpu", "vcpus"), Suffix(Fraction(1), "cores"))
    suffixes |= dict.fromkeys(("B", "byte", "bytes"), Suffix(Fraction(1), "bytes"))
    for power, prefix in enumerate("mun", 1):
        suffixes[prefix] = Suffix(Fraction(1, 1000**power))
    for power, prefix in enumerate("kmgtpe", 1):
        decimal = Fraction(1000**power)
        binary = Fraction(1024**power)
        suffixes |= {
            prefix.upper(): Suffix(decimal),
            f"{prefix}b": Suffix(decimal, "bytes"),
            f"{prefix}hz": Suffix(decimal, "hertz"),
            f"{prefix}i": Suffix(binary, "bytes"),
            f"{prefix}ib": Suffix(binary, "bytes"),
        }
    return suffixes


SUFFIXES = _suffixes()
WITH_SUFFIX = re.compile(r"(?P<digits>.*[0-9.,])\s*(?P<letters>[A-Za-z]+)")


def split(cell: str) -> tuple[str, Suffix | None]:
    """The digits and the suffix. A single letter must have the right case: `m` is not `M`."""
    if match := WITH_SUFFIX.fullmatch(cell):
        letters = match["letters"]
        if suffix := SUFFIXES.get(letters if len(letters) == 1 else letters.lower()):
            return match["digits"], suffix
    return cell, None


def suffix_of(unit: str) -> Suffix | None:
    """Of a unit that stands alone, as in a header."""
    return split(f"1{unit}")[1] if unit.isalpha() else None
