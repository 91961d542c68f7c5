"""Carrying out a solution on a running cluster. Nothing else in the package contacts one."""
