"""`machreassign check`"""

import json
from argparse import ArgumentParser, Namespace
from typing import Any

from machreassign.checker import Verdict, check
from machreassign.checker.placement import Placement
from machreassign.checker.proofs import Rejected, verify
from machreassign.cli import flags
from machreassign.cli.inputs import read_instance_after, read_rules
from machreassign.cli.printing import print_answer, print_held_notes, print_json, public
from machreassign.errors import InputError
from machreassign.formats.encoding import read_text
from machreassign.formats.solution import read_solution
from machreassign.model.derived import cost_text, is_fleet, labels_of, shows_costs
from machreassign.model.instance import Instance
from machreassign.model.lines import one_line
from machreassign.model.rules import Limits
from machreassign.model.text import cost_table

EXAMPLES = """
machreassign check fleet new.csv --drain node-2
machreassign check model.txt assignment.txt new.txt --json
"""


def add_flags(parser: ArgumentParser) -> None:
    flags.instance(parser, with_solution=True)
    flags.after(parser)
    flags.rules(parser)
    parser.add_argument(
        "--certificate", type=flags.source, metavar="FILE", help="also verify a lower bound"
    )
    flags.json(parser)


def main(options: Namespace) -> int:
    instance = read_instance_after(options)
    rules = read_rules(options, instance)
    solution = read_solution(instance, options.solution)
    verdict = check(instance, solution, rules=rules)
    limits = Limits.of(instance, rules)
    proof = _proof(options.certificate, limits, verdict) if options.certificate else {}
    labels = labels_of(instance)
    if options.json:
        by_name = {
            "unplaced": labels.known_as("process", verdict.unplaced),
            "spare": labels.known_as("machine", verdict.spare),
        }
        print_json(public(verdict) | by_name | proof)
    else:
        after = Placement(limits.instance, solution)
        for violation in verdict.violations:
            print(one_line(f"{violation.kind}: {violation}"))
        if is_fleet(instance):
            # The challenge's problem never needs the fleet tools.
            from machreassign.fleet.explain.shown_figures import change_table

            print(change_table(after, verdict.before, verdict.after), end="\n\n")
        _print_ending(after, verdict, proof)
    return 0 if verdict.valid and "rejected" not in proof else 1


def _print_ending(after: Placement, verdict: Verdict, proof: dict[str, Any]) -> None:
    if verdict.unplaced:
        unplaced = labels_of(after.instance).listed("process", verdict.unplaced)
        print(one_line(f"Unplaced: {unplaced}."))
    if verdict.valid and is_fleet(after.instance):
        # The challenge's problem never needs the fleet tools.
        from machreassign.fleet.explain.caveats import caveats_paragraph
        from machreassign.fleet.explain.changes import shortcomings
        from machreassign.fleet.explain.failures import survival_lines
        from machreassign.fleet.explain.over_time import replay_lines

        lines = (*replay_lines(after), *survival_lines(after), *shortcomings(after, verdict.unmet))
        for line in lines:
            print(one_line(line))
        if verdict.caveats:
            print_answer(caveats_paragraph(verdict.caveats, labels_of(after.instance).words) + "\n")
    if shows_costs(after.instance):
        print(cost_table({"weighted": verdict.cost}, after.instance))
    if proof:
        print(_proof_line(proof, after.instance))
    # The verdict stays the last line, also where the two streams are joined.
    print_held_notes(is_brief=True)
    # Scripts written for the official checker read these exact words.
    if verdict.valid:
        print(f"Solution is valid. Total objective cost is {verdict.cost.total}")
    else:
        print("Solution is invalid.")


def _proof_line(proof: dict[str, Any], instance: Instance) -> str:
    if "rejected" in proof:
        return f"The certificate is rejected: {proof['rejected']}."
    proved = f"The certificate proves a lower bound of {cost_text(instance, proof['lower_bound'])}"
    if proof["gap"] is None:
        return f"{proved}."
    if proof["gap"]:
        return f"{proved}; gap {proof['gap']:.4%}."
    return f"{proved}; the solution is optimal."


def _proof(path: str, limits: Limits, verdict: Verdict) -> dict[str, Any]:
    try:
        certificate = json.loads(read_text(path))
    except InputError:
        raise
    except (ValueError, RecursionError):
        raise InputError(f"{path}: expected a certificate, which is JSON") from None
    try:
        bound = verify(limits, certificate)
    except Rejected as reason:
        return {"rejected": str(reason)}
    most_unplaced = certificate.get("unplaced", 0)
    if certificate["method"] == "subsets" and len(verdict.unplaced) > most_unplaced:
        return {"rejected": "it holds for solutions that place more processes than this one"}
    cost = verdict.cost.total
    return {"lower_bound": bound, "gap": (cost - bound) / max(cost, 1) if verdict.valid else None}
