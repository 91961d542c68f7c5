"""A plan as a script. Each platform has a template, which is filled with the plan's steps."""

from machreassign.fleet.platforms.scripts.job import Job

__all__ = ["Job"]
