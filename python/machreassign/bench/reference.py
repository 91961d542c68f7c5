"""The published costs of the official instances. The solver never sees them."""

import csv
from dataclasses import dataclass
from functools import cache
from importlib.resources import files


@dataclass(frozen=True)
class Reference:
    name: str
    initial: int
    bound: int
    winner_mean: int | None
    best_published: int
    checksums: dict[str, str]
    """SHA-256 of the plain `model` and `assignment` files; empty for set X."""

    @property
    def set(self) -> str:
        return self.name[0].upper()

    def score(self, cost: float) -> float:
        """The challenge's score against the best published cost. Lower is better."""
        return 100 * (cost - self.best_published) / self.initial


@cache
def references() -> dict[str, Reference]:
    text = files(__package__).joinpath("reference.csv").read_text()
    return {
        row["instance"]: Reference(
            name=row["instance"],
            initial=int(row["initial"]),
            bound=int(row["bound"]),
            winner_mean=int(row["winner_mean"]) if row["winner_mean"] else None,
            best_published=int(row["best_published"]),
            checksums={kind: row[f"{kind}_sha256"] for kind in ("model", "assignment")},
        )
        for row in csv.DictReader(text.splitlines())
    }


def reference_for(name: str, initial: int) -> Reference | None:
    """None unless the instance is the official one, and not another under its name."""
    reference = references().get(name)
    return reference if reference and reference.initial == initial else None


def members(set_name: str) -> list[str]:
    return [name for name, reference in references().items() if reference.set == set_name.upper()]
