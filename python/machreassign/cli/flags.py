"""The flags that several commands share, and the types of their values."""

import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from typing import Any, NoReturn

NAME = "machreassign"
INSTANCE = (
    "a cluster's export, a folder or workbook of tables, or MODEL ORIGINAL (the challenge's files)"
)


class Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message} (see `{self.prog} --help`)\n")


def instance(parser: ArgumentParser, *, with_solution: bool = False) -> None:
    parser.add_argument("paths", nargs="+", type=source, metavar="INSTANCE", help=INSTANCE)
    goal(parser, "default: even for an export, else as in settings.toml, or relieve")
    export(parser)
    if with_solution:
        parser.add_argument("solution", type=source, metavar="NEW", help="the solution")


def after(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--after",
        type=source,
        metavar="EARLIER",
        help="begin from the fleet as this solution leaves it, such as the round before",
    )


def export(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("for an export")
    group.add_argument(
        "--load",
        choices=("measured", "configured"),
        help="what the goal works on (default: measured, if there are measurements)",
    )
    group.add_argument(
        "--usage",
        action="append",
        default=[],
        type=source,
        metavar="FILE",
        help="measurements or a history: Prometheus, kubectl top, rrddata, Get-Stat, govc or a "
        "table; or a folder of such files",
    )
    group.add_argument(
        "--prices",
        type=source,
        metavar="FILE|cores[:N]|sockets",
        help="what machines cost; cores:N bills at least N cores a socket (default: by their size)",
    )
    group.add_argument(
        "--overcommit", type=_ratios, metavar="cpu=4,memory=1", help="for virtual machines"
    )
    group.add_argument(
        "--unhold",
        action="extend",
        type=comma_list,
        default=[],
        metavar="REASON,...",
        help="switch off these reasons to hold a workload",
    )
    group.add_argument(
        "--hold",
        action="extend",
        type=comma_list,
        default=[],
        metavar="one-replica",
        help="for Kubernetes: also hold each workload that has one replica",
    )
    group.add_argument(
        "--traffic", type=source, metavar="FILE", help="for --goal cost: from, to and weight"
    )
    group.add_argument(
        "--curve",
        action="append",
        type=_curve,
        default=[],
        metavar="cpu=0:0,0.5:0,1:2",
        help="for --goal cost: what each share of a resource adds to the running cost",
    )


def of_export(options: Namespace) -> dict[str, Any]:
    """The flags of an export that were given, as the keywords of `read_export`."""
    names = "load", "usage", "prices", "overcommit", "unhold", "hold", "traffic"
    given = {name: getattr(options, name) for name in names} | {"curves": dict(options.curve)}
    return {name: value for name, value in given.items() if value}


def goal(parser: ArgumentParser, described: str) -> None:
    parser.add_argument("--goal", choices=("relieve", "even", "pack", "cost"), help=described)


def output(parser: ArgumentParser, metavar: str, what: str, *, required: bool = True) -> None:
    parser.add_argument(
        "-o",
        "--output",
        required=required,
        type=target,
        metavar=metavar,
        help=f"where to write {what}; - is standard output",
    )


def time_limit(parser: ArgumentParser, default: float | None, described: str) -> None:
    parser.add_argument(
        "-t",
        "--time-limit",
        type=_seconds,
        default=default,
        metavar="SECONDS",
        help=f"wall time of a whole run (default: {described})",
    )


def seed(parser: ArgumentParser) -> None:
    parser.add_argument("-s", "--seed", type=whole(0), default=1, help="default: %(default)s")


def threads(parser: ArgumentParser) -> None:
    parser.add_argument("--threads", type=whole(1), metavar="N", help="default: every core")


def max_evaluations(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--max-evaluations",
        type=whole(0),
        metavar="N",
        help="stop after N evaluations, reproducibly",
    )


def rules(parser: ArgumentParser) -> None:
    group = parser.add_argument_group(
        "rules", "M is a machine, a pool, a cluster, COLUMN=VALUE or a pattern such as 'esx-1*'."
    )
    group.add_argument("--max-moves", type=whole(0), metavar="N", help="move at most N processes")
    for flag, metavar, meaning in (
        ("--pin", "P,P,...", "processes that never move"),
        ("--drain", "M,M,...", "machines that end empty"),
        ("--cordon", "M,M,...", "machines that take nothing new"),
        ("--down", "M,M,...", "machines that are gone; their processes are unplaced"),
        ("--only", "M,M,...", "leave every other machine as it is"),
    ):
        group.add_argument(flag, action="append", default=[], metavar=metavar, help=meaning)
    group.add_argument("--live", action="store_true", help="reach the solution with no restart")
    group.add_argument(
        "--retire",
        action="store_true",
        help="freed and drained machines are removed from the cluster, so its quorum shrinks",
    )
    group.add_argument(
        "--survive",
        type=_count_or_column,
        metavar="N|COLUMN",
        help="keep room for the failure of any N machines of each cluster, or of all with one "
        "value of a column such as zone; 0 keeps none (default: an export's own policy)",
    )
    group.add_argument(
        "--risk",
        type=_risk,
        metavar="SHARE",
        help="with a history, the share of machine-time that may be spent above the safety "
        "capacity of CPU (default: 1%%)",
    )


def scheduler(parser: ArgumentParser) -> None:
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def json(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def data(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--data",
        type=on_disk,
        metavar="FOLDER",
        help="default: $MACHREASSIGN_DATA, then the user's cache folder",
    )


def source(text: str) -> str:
    """`formats.files` knows the standard streams by these names, on every system."""
    return "/dev/stdin" if text == "-" else text


def target(text: str) -> str:
    return "/dev/stdout" if text == "-" else text


def on_disk(text: str) -> str:
    if text == "-":
        raise ArgumentTypeError("expected a path; this cannot be a standard stream")
    return text


def comma_list(text: str) -> list[str]:
    return [word.strip() for word in text.split(",") if word.strip()]


def whole(least: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not re.fullmatch(r"[0-9]{1,20}", text) or int(text) < least:
            raise ArgumentTypeError(f"expected a whole number, {least} or more; found {text!r}")
        return int(text)

    return convert


def _risk(text: str) -> float:
    """A bare 1 is surely meant as 1%, so a share of a half or more is refused."""
    number = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(%?)\s*", text)
    if number and (share := float(number[1]) / (100 if number[2] else 1)) < 0.5:
        return share
    raise ArgumentTypeError(f"expected a share below 50%, such as 1% or 0.01; found {text!r}")


def _count_or_column(text: str) -> int | str:
    is_number = re.fullmatch(r"[-+.,0-9\s]*", text)
    return whole(0)(text) if is_number else text


def _ratios(text: str) -> dict[str, float]:
    try:
        pairs = [pair.split("=") for pair in text.split(",")]
        return {name.strip(): float(ratio) for name, ratio in pairs}
    except ValueError:
        raise ArgumentTypeError(
            f"expected ratios such as cpu=4,memory=1.2; found {text!r}"
        ) from None


def _curve(text: str) -> tuple[str, list[tuple[float, float]]]:
    try:
        resource, points = text.rsplit("=", 1)
        pairs = [point.split(":") for point in points.split(",")]
        return resource.strip(), [(float(share), float(extra)) for share, extra in pairs]
    except ValueError:
        raise ArgumentTypeError(
            f"expected a resource and its points, such as cpu=0:0,0.5:0,1:2; found {text!r}"
        ) from None


def _seconds(text: str) -> float:
    try:
        if 0 <= float(text) < 1e9:
            return float(text)
    except ValueError:
        pass
    raise ArgumentTypeError(f"expected a number of seconds, zero or more; found {text!r}")


def folder(parser: ArgumentParser, what: str) -> None:
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        type=on_disk,
        metavar="FOLDER",
        help=f"where to write {what}",
    )
