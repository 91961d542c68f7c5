"""A solution in an operator's words: what it does, what keeps each machine, and why each move."""

MOST_EXPLAINED = 3
"""A summary explains so many things of one kind, and only names the rest, to stay short."""
