"""Fields of a dataclass whose values are worked out only if somebody reads them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, cast

T = TypeVar("T")


def deferrable(*names: str) -> Callable[[type[T]], type[T]]:
    """Let these fields of a dataclass take a value that comes `later`."""

    def decorate(kind: type[T]) -> type[T]:
        for name in names:
            setattr(kind, name, _Field(name))
        return kind

    return decorate


def later(work_out: Callable[[], T]) -> T:
    """It stands in a deferrable field, until that is first read."""
    return cast(T, work_out)


@dataclass(frozen=True)
class _Field:
    name: str

    def __set__(self, holder: object, value: object) -> None:
        vars(holder)[self.name] = value

    def __get__(self, holder: object, owner: type | None = None) -> Any:
        if holder is None:
            return self
        stored = vars(holder)[self.name]
        value = stored() if callable(stored) else stored
        vars(holder)[self.name] = value
        return value
