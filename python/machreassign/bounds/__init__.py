"""Finding the evidence of lower bounds. It counts only once the checker has recomputed the bound.

So the code here may estimate and round as it likes. `prover` tries each method that applies.
"""
