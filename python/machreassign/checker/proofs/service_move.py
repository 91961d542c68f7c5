"""The service move cost, which is no sum over machines and which most proofs leave out."""

from machreassign.checker import check
from machreassign.model.derived import homes_of
from machreassign.model.rules import Limits
from machreassign.model.weights import move_weights_of


def with_service_move(limits: Limits, bound: int) -> int:
    """Raise a bound that leaves out the service move cost.

    Either nothing moves, and the cost is the original's, or some service pays for one move. That
    does not hold while a process waits to be placed, since placing it is no move.
    """
    instance = limits.instance
    homes = homes_of(instance)
    one_move = move_weights_of(instance).service
    may_place_a_process = ((homes < 0) & ~limits.pinned).any()
    if not one_move or may_place_a_process:
        return bound
    original = check(instance, homes)
    if original.valid:
        return min(bound + one_move, original.cost.total)
    return bound + one_move
