"""Finding lower bounds. What is found counts only once the checker has recomputed it."""
