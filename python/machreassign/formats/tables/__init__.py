"""A fleet as a folder of CSV tables, in the operator's own names and units."""
