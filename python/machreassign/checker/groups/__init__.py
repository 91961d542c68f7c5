"""The rules between processes, which an instance has as its `groups`.

A rule's scope divides the machines into *domains*, and the rule says how its processes may be
divided among them. Its *shortfall* is how far it is from holding. docs/rules.md defines both.
"""

from machreassign.checker.groups.domains import counted_domains
from machreassign.checker.groups.judgement import ceilings_of, judge_groups, unmet_rules
from machreassign.checker.groups.memberships import Memberships, memberships_of
from machreassign.checker.groups.wording import describe_unmet_rule

__all__ = [
    "Memberships",
    "ceilings_of",
    "counted_domains",
    "describe_unmet_rule",
    "judge_groups",
    "memberships_of",
    "unmet_rules",
]
