"""The tools for people who run a fleet. They are built on `machreassign.solver`."""
