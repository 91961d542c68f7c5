"""`machreassign report`"""

from argparse import Namespace

from machreassign.checker import check, in_brief
from machreassign.cli.inputs import input_files, read_instance
from machreassign.cli.printing import note
from machreassign.formats.files import Output
from machreassign.formats.solution import read_solution
from machreassign.report import render


def main(options: Namespace) -> int:
    output = Output(options.output, keep=[*input_files(options.paths), options.solution])
    instance = read_instance(options.paths)
    assignment = read_solution(instance, options.solution)
    output.write([render(instance, assignment).encode()])
    if not output.is_stdout:
        print(f"Wrote {options.output}")
    verdict = check(instance, assignment)
    if not verdict.valid:
        note(f"The solution is invalid. {in_brief(verdict.violations)}")
    return 0 if verdict.valid else 1
