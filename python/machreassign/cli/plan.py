"""`machreassign plan`"""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable

from machreassign.cli import flags
from machreassign.cli.inputs import input_files, read_instance_after, read_rules
from machreassign.cli.outputs import beside, optional_output
from machreassign.cli.printing import print_answer, print_json
from machreassign.errors import InputError
from machreassign.fleet.facts import facts_of
from machreassign.fleet.platforms import support_of
from machreassign.fleet.platforms.scripts import Job
from machreassign.formats.solution import read_solution
from machreassign.model.derived import is_retiring
from machreassign.model.instance import Instance
from machreassign.model.lines import paragraph
from machreassign.model.rules import Limits
from machreassign.planning.plan import Plan, plan

EXAMPLES = """
machreassign plan fleet new.csv -o plan.csv
machreassign plan fleet new.csv -o - --per-machine 2
machreassign plan cluster.json new.csv --goal pack --script moves.sh
"""


def add_flags(parser: ArgumentParser) -> None:
    flags.instance(parser, with_solution=True)
    flags.after(parser)
    flags.output(parser, "PLAN.csv", "the plan", required=False)
    parser.add_argument(
        "--script",
        type=flags.target,
        metavar="FILE",
        help="write a script for the fleet's platform: .sh, or .ps1 for PowerCLI",
    )
    parser.add_argument(
        "--per-machine",
        type=flags.whole(1),
        metavar="N",
        help="the most moves into or out of a machine in a wave (default: no limit)",
    )
    flags.rules(parser)
    flags.json(parser)


def main(options: Namespace) -> int:
    inputs = [*input_files(options), options.solution, options.after]
    output = optional_output(options.output, "CSV", keep=inputs)
    script = optional_output(options.script, "a script", keep=[*inputs, options.output])
    instance = read_instance_after(options)
    write_script = _writer(instance, options.script) if script else None
    assignment = read_solution(instance, options.solution)
    rules = read_rules(options, instance)
    planned = plan(instance, assignment, per_machine=options.per_machine, rules=rules)
    under_rules = Limits.of(instance, rules).instance
    if script and write_script:
        job = Job(instance=under_rules, assignment=assignment, plan=planned, rules=rules)
        script.write([write_script(job).encode()])
        script.make_executable()
    if output:
        planned.write(options.output)
    with beside(output, script):
        if options.json:
            print_json(_counts(planned))
        else:
            print(planned)
            if script and not script.is_stream:
                print(f"Wrote {options.script}. Run it with no argument to see what it would do.")
            if is_retiring(under_rules):
                _print_removal(under_rules)
    return 0


def _print_removal(instance: Instance) -> None:
    # Other plans have no time to spare for importing the explanations.
    from machreassign.fleet.explain.retiring import removal_text

    print_answer(paragraph([removal_text(instance)]))


def _counts(planned: Plan) -> dict[str, int]:
    return {
        "waves": len(planned.waves),
        "moved": planned.moved,
        "detours": planned.detours,
        "restarts": planned.restarts,
    }


def _writer(instance: Instance, path: str) -> Callable[[Job], str]:
    platform = facts_of(instance).platform
    if platform is None:
        raise InputError(
            "--script: these tables name no platform. Give an export, or tables that `import` wrote"
        )
    suffix = ".ps1" if path.lower().endswith(".ps1") else ".sh"
    writer = support_of(platform).scripts.get(suffix)
    if writer is None:
        raise InputError(
            f"{path}: PowerShell is for VMware; for {platform.name}, name the script .sh"
        )
    return writer
