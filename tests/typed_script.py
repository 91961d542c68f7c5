"""A user's script, which must run and pass the type checkers in their strict modes."""

from pathlib import Path
from typing import Literal, assert_type

import numpy as np

import machreassign as mr

one = np.int64(1)
few = np.int32(2_000)
seconds = np.float32(30)
yes = np.True_
indices = np.arange(2)

instance = mr.Instance(
    capacity=np.full((3, 2), 10),
    requirement=[[2, 1], [3, 1], [4, 1]],
    assignment=np.zeros(3, np.int32),
    machine_names=np.array(["a", "b", "c"]),
    process_move_weight=one,
    max_per_machine=one,
    allowed={one: [np.int64(0), one]},
    tolerate_overload=yes,
    survive=np.uint8(0),
    quorum=one,
    goal="even",
    curves={one: np.array([[0, 0], [1, 2]])},
    traffic=[(np.int64(0), one, np.float32(2.5))],
)
rules = mr.Rules(max_moves=np.int16(2), pinned=[one], cordoned=indices, live=yes)
result = mr.solve(
    instance, time_limit=seconds, max_evaluations=few, seed=one, threads=one, rules=rules
)
mr.solve(instance, time_limit=few, max_evaluations=few, start=result, free=indices, prove=~yes)
mr.bound(instance, time_limit=np.float32(0), threads=one, progress=~yes)
mr.generate(processes=np.int64(5), machines=np.int8(2), resources=one, seed=one, tight=yes)
mr.audit(instance, max_evaluations=few, seed=one, threads=one)
mr.tradeoff(instance, time_limit=seconds, max_evaluations=few, seed=one, threads=one)
for wave in mr.plan(instance, result.assignment, per_machine=one).waves:
    assert_type(wave.moves[0].kind, Literal["move", "detour", "restart", "start"])

state = mr.State(instance)
delta, breaks = state.options(one)
machine = np.argmin(np.where(breaks, np.inf, delta))
assert_type(state.delta([(one, machine)]), int)
state.apply(np.column_stack([indices, indices]))
state.undo()
assert_type(state.copy(), mr.State)
assert_type(instance.goal, Literal["relieve", "even", "pack", "cost"])
assert dict(result.after)["machines_in_use"] == result.after.machines_in_use
assert result.stop_reason != "interrupted"
instance.write_mps(Path("model.mps"), rules=mr.Rules(max_moves=one))
