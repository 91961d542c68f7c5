"""`machreassign check`"""

import json
from argparse import ArgumentParser, Namespace
from typing import Any

from machreassign.checker import Verdict, check
from machreassign.checker.placement import Placement
from machreassign.checker.proofs import verify
from machreassign.checker.proofs.terms import Rejected
from machreassign.cli import flags
from machreassign.cli.inputs import read_instance, read_rules
from machreassign.cli.printing import print_json, public
from machreassign.errors import InputError
from machreassign.fleet.explain.changes import shortcomings
from machreassign.fleet.explain.failures import survival_lines
from machreassign.formats.encoding import read_text
from machreassign.formats.solution import read_solution
from machreassign.model.derived import is_fleet, labels_of
from machreassign.model.rules import Limits
from machreassign.model.text import cost_table, figure_table

EXAMPLES = """
machreassign check fleet new.csv --drain node-2
machreassign check model.txt assignment.txt new.txt --json
"""


def add_flags(parser: ArgumentParser) -> None:
    flags.instance(parser, with_solution=True)
    flags.rules(parser)
    parser.add_argument(
        "--certificate", type=flags.source, metavar="FILE", help="also verify a lower bound"
    )
    flags.json(parser)


def main(options: Namespace) -> int:
    instance = read_instance(options)
    rules, say = read_rules(options, instance), labels_of(instance)
    solution = read_solution(instance, options.solution)
    verdict = check(instance, solution, rules=rules)
    proof = (
        _proof(options.certificate, Limits.of(instance, rules), verdict)
        if options.certificate
        else {}
    )
    if options.json:
        shown = public(verdict)
        shown["unplaced"] = say.known_as("process", verdict.unplaced)
        print_json(shown | {"spare": say.known_as("machine", verdict.spare)} | proof)
    else:
        for violation in verdict.violations:
            print(f"{violation.kind}: {violation}")
        if is_fleet(instance):
            figures = {"before": verdict.before, "after": verdict.after}
            print(figure_table(figures, say.words.machine), end="\n\n")
        if verdict.unplaced:
            print(f"Unplaced: {say.listed('process', verdict.unplaced)}.")
        if verdict.valid:
            after = Placement(Limits.of(instance, rules).instance, solution)
            for line in (*survival_lines(after), *shortcomings(after, verdict.unmet)):
                print(line)
        print(cost_table({"weighted": verdict.cost}))
        if "rejected" in proof:
            print(f"The certificate is rejected: {proof['rejected']}.")
        elif proof:
            gap = (
                ""
                if proof["gap"] is None
                else f"; gap {proof['gap']:.4%}"
                if proof["gap"]
                else "; the solution is optimal"
            )
            print(f"The certificate proves a lower bound of {proof['lower_bound']:,}{gap}.")
        # Scripts written for the official checker read these exact words.
        valid = f"Solution is valid. Total objective cost is {verdict.cost.total}"
        print(valid if verdict.valid else "Solution is invalid.")
    return 0 if verdict.valid and "rejected" not in proof else 1


def _proof(path: str, limits: Limits, verdict: Verdict) -> dict[str, Any]:
    try:
        certificate = json.loads(read_text(path))
    except InputError:
        raise
    except (ValueError, RecursionError):
        raise InputError(f"{path}: expected a certificate, which is JSON") from None
    try:
        bound, cost = verify(limits, certificate), verdict.cost.total
        if certificate["method"] == "subsets" and len(verdict.unplaced) > certificate.get(
            "unplaced", 0
        ):
            raise Rejected("it holds for solutions that place more processes than this one")
    except Rejected as reason:
        return {"rejected": str(reason)}
    return {"lower_bound": bound, "gap": (cost - bound) / max(cost, 1) if verdict.valid else None}
