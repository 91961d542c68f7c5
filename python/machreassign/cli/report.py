"""`machreassign report`"""

from argparse import ArgumentParser, Namespace

from machreassign.checker import check, summarise_violations
from machreassign.cli import flags
from machreassign.cli.inputs import input_files, read_instance, read_rules
from machreassign.cli.printing import WARNED, note
from machreassign.fleet.report import render
from machreassign.formats.files import Output
from machreassign.formats.solution import read_solution
from machreassign.model.derived import is_fleet
from machreassign.model.rules import Limits
from machreassign.planning.plan import plan
from machreassign.solving.quick_bound import quick_bound

EXAMPLES = """
machreassign report fleet new.csv -o report.html
"""


def add_flags(parser: ArgumentParser) -> None:
    flags.instance(parser, with_solution=True)
    flags.output(parser, "FILE.html", "the report")
    flags.rules(parser)


def main(options: Namespace) -> int:
    output = Output(options.output, keep=[*input_files(options), options.solution], holds="HTML")
    instance = read_instance(options)
    warned = tuple(WARNED)
    assignment = read_solution(instance, options.solution)
    rules = read_rules(options, instance)
    verdict = check(instance, assignment, rules=rules)
    planned = None
    proved = 0
    if verdict.valid:
        proved = quick_bound(Limits.of(instance, rules), verdict)
        if is_fleet(instance):
            planned = plan(instance, assignment, rules=rules)
    page = render(instance, assignment, rules=rules, plan=planned, proved=proved, warned=warned)
    output.write([page.encode()])
    if not output.is_stdout:
        print(f"Wrote {options.output}")
    if not verdict.valid:
        note(f"The solution is invalid. {summarise_violations(verdict.violations)}")
    return 0 if verdict.valid else 1
