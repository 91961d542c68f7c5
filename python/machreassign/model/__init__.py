"""The data of a problem and of its answer, and their validation."""
