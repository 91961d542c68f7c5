"""Handing a program to HiGHS."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from machreassign.formats.mps.program import Program, Term

OPTIONS = {
    "output_flag": False,
    "mip_rel_gap": 0.0,
    # On programs this small, each of the following takes more time than it saves.
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
MOST_NODES = 2**31 - 1

Limit = tuple[Sequence[Term], float]
"""Some terms, and the most that they may add up to."""
Values = Mapping[str, float]
"""A solution, by variable."""


@dataclass(frozen=True)
class Ending:
    bound: float | None
    """No solution costs less. It is infinite if there is none, and None if HiGHS stopped early."""
    iterations: int
    """Of the simplex method."""


def minimise(
    program: Program,
    objective: Sequence[Term],
    *,
    on_solution: Callable[[Values], None],
    should_stop: Callable[[int], bool],
    limits: Sequence[Limit] = (),
    gap: float = 0,
    seconds: float | None = None,
    nodes: int | None = None,
    threads: int = 0,
) -> Ending:
    """Passes on each better solution, until one is within `gap` of the bound.

    The `limits` are further rows for this call alone. HiGHS asks `should_stop` after each step of
    its search, with the nodes that it has finished. With 0 `threads` it chooses, and it refuses
    another number than the calling thread has used before.
    """
    # Loading HiGHS takes longer than a brief solve.
    import highspy

    highs: Any = highspy.Highs()
    effort = {
        "threads": threads,
        "mip_abs_gap": float(gap),
        "time_limit": math.inf if seconds is None else max(seconds, 0.0),
        "mip_max_nodes": MOST_NODES if nodes is None else min(nodes, MOST_NODES),
    }
    for option, value in (OPTIONS | effort).items():
        highs.setOptionValue(option, value)
    names = list(program.columns)
    highs.passModel(_model(program, dict(objective)))
    _add_limits(highs, names, limits)
    _run(highs, lambda values: on_solution(dict(zip(names, values, strict=True))), should_stop)

    info = highs.getInfo()
    bounds = {
        highspy.HighsModelStatus.kOptimal: info.mip_dual_bound,
        highspy.HighsModelStatus.kInfeasible: math.inf,
    }
    return Ending(bounds.get(highs.getModelStatus()), max(info.simplex_iteration_count, 0))


def _model(program: Program, costs: Mapping[str, float]) -> Any:
    import highspy

    columns = program.columns
    is_binary = [name in program.binary for name in columns]
    kinds = highspy.HighsVarType
    model = highspy.HighsLp()
    model.num_col_ = len(columns)
    model.num_row_ = len(program.rows)
    model.col_cost_ = np.array([costs.get(name, 0) for name in columns], float)
    model.col_lower_ = np.zeros(len(columns))
    model.col_upper_ = np.where(is_binary, 1, math.inf)
    model.integrality_ = [kinds.kInteger if flag else kinds.kContinuous for flag in is_binary]
    model.row_lower_ = [-math.inf if row.sense == "L" else row.limit for row in program.rows]
    model.row_upper_ = [math.inf if row.sense == "G" else row.limit for row in program.rows]
    model.a_matrix_.start_ = np.cumsum([0, *map(len, columns.values())])
    model.a_matrix_.index_ = [row for entries in columns.values() for row in entries]
    model.a_matrix_.value_ = [factor for entries in columns.values() for factor in entries.values()]
    return model


def _add_limits(highs: Any, names: list[str], limits: Sequence[Limit]) -> None:
    column_of = {name: column for column, name in enumerate(names)}
    for terms, most in limits:
        columns = np.array([column_of[name] for name, _ in terms], np.int32)
        factors = np.array([factor for _, factor in terms], float)
        highs.addRow(-math.inf, most, len(terms), columns, factors)


def _run(
    highs: Any, on_solution: Callable[[Sequence[float]], None], should_stop: Callable[[int], bool]
) -> None:
    """HiGHS would swallow an error in a callback, so that is kept and raised afterwards."""
    errors: list[Exception] = []

    def pass_on(event: Any) -> None:
        try:
            on_solution(event.data_out.mip_solution)
        except Exception as error:
            errors.append(error)

    def poll(event: Any) -> None:
        if errors or should_stop(event.data_out.mip_node_count):
            event.interrupt()

    highs.cbMipImprovingSolution.subscribe(pass_on)
    highs.cbMipInterrupt.subscribe(poll)
    highs.run()
    if errors:
        raise errors[0]
    # A solution that presolving alone has found reaches no callback.
    solution = highs.getSolution()
    if solution.value_valid:
        on_solution(solution.col_value)
