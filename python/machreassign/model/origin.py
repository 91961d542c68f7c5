"""Where a rule or a pool came from. Its name never says so, as a user may choose any name."""

from enum import Enum, auto


class Origin(Enum):
    GIVEN = auto()
    """It stands in the user's own files or program."""
    POOL_LABEL = auto()
    """A pool of the machines that share a label whose purpose is to group them."""
    SELECTED = auto()
    """A pool of the machines that any other labels select."""
    INVENTED = auto()
    """We made it up: a rule that an import adds, or a name for a set of machines that had none."""
