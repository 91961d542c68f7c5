"""`machreassign export`"""

from argparse import ArgumentParser, Namespace

from machreassign.cli import flags
from machreassign.cli.inputs import input_files, read_instance, read_rules
from machreassign.formats.files import Output
from machreassign.formats.mps import mps_text
from machreassign.model.rules import Limits

EXAMPLES = """
machreassign export fleet -o model.mps --goal pack --max-moves 20
machreassign export model.txt assignment.txt -o model.mps.gz
"""


def add_flags(parser: ArgumentParser) -> None:
    flags.instance(parser)
    flags.output(parser, "MODEL.mps", "the model")
    flags.rules(parser)


def main(options: Namespace) -> int:
    output = Output(options.output, keep=input_files(options), holds="MPS")
    instance = read_instance(options)
    output.write(mps_text(Limits.of(instance, read_rules(options, instance))))
    if not output.is_stdout:
        print(f"Wrote {options.output}. The variable x_P_M is 1 if process P ends on machine M.")
    return 0
