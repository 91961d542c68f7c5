"""Units behind an amount, as platforms print them: `250m`, `512Mi`, `4 GB`, `1.5TiB`."""

import re
from fractions import Fraction
from typing import NamedTuple


class Suffix(NamedTuple):
    factor: Fraction
    measure: str = ""
    """What it can only be a measure of, if anything."""


WITH_SUFFIX = re.compile(r"(.*[0-9.,])\s*([A-Za-z]+)")
SUFFIXES = {
    **{prefix: Suffix(Fraction(1, 1000**power)) for power, prefix in enumerate("mun", 1)},
    **{word: Suffix(Fraction(1), "cores") for word in ("core", "cores", "vcpu", "vcpus")},
    **{word: Suffix(Fraction(1), "bytes") for word in ("B", "byte", "bytes")},
    "hz": Suffix(Fraction(1), "hertz"),
    "k": Suffix(Fraction(1000)),
}
for power, prefix in enumerate("KMGTPE", 1):
    decimal, binary = Fraction(1000**power), Fraction(1024**power)
    SUFFIXES |= {
        prefix: Suffix(decimal),
        f"{prefix.lower()}b": Suffix(decimal, "bytes"),
        f"{prefix.lower()}hz": Suffix(decimal, "hertz"),
        f"{prefix.lower()}i": Suffix(binary, "bytes"),
        f"{prefix.lower()}ib": Suffix(binary, "bytes"),
    }


def split(cell: str) -> tuple[str, Suffix | None]:
    """A single letter must have the right case, as `m` and `M` differ."""
    if (match := WITH_SUFFIX.fullmatch(cell)) and (
        suffix := SUFFIXES.get(match[2]) or (len(match[2]) > 1 and SUFFIXES.get(match[2].lower()))
    ):
        return match[1], suffix
    return cell, None
