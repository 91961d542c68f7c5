"""From a solution to the steps that carry it out."""
