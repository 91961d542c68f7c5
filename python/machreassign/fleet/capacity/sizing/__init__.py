"""Which machines of a catalogue to buy.

A *model* is a row of the catalogue. A *template* is one of today's machines, whose pools, zones,
labels and daemons a new one takes over. A *type* is a model with a template, and a *workload* is
a process that is no daemon.

An integer program proposes how many machines of each type to buy, and bounds the price. The solver
then tries to place the workloads on those machines, and the checker has the last word.
"""
