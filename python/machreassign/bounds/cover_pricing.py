"""The prices of a cover. See `checker/proofs/by_cover.py` for what they mean."""

from typing import Any

import numpy as np

from machreassign.checker.proofs.by_cover import Market
from machreassign.model.rules import Limits

SCALE = 2**80


def cover_evidence(limits: Limits, steps: int) -> dict[str, Any]:
    """By the ellipsoid method, which suits so few prices."""
    market = Market.of(limits)
    needs = np.flatnonzero(market.demand)
    rows = np.column_stack(
        [market.offers[:, needs] / market.demand[needs], market.costs, market.is_kept]
    )
    kinds, counts = np.unique(rows, axis=0, return_counts=True)
    shares, costs, is_kept = kinds[:, :-2], kinds[:, -2], kinds[:, -1] > 0
    size = max(len(needs), 2)
    # Each price is that of a whole need.
    prices = np.full(len(needs), market.costs.sum() / size)
    axes = np.eye(len(needs)) * 10.0 * market.costs.sum()
    best = 0.0, 0 * prices
    for _ in range(steps if needs.size else 0):
        if prices.min() < 0:
            slope = (prices == prices.min()).astype(float)
        else:
            net = costs - shares @ prices
            taken = counts * (is_kept | (net < 0))
            slope = 1 - taken @ shares
            if (value := prices.sum() + taken @ net) > best[0]:
                best = value, prices
        direction = slope @ axes
        if (length := np.linalg.norm(direction)) < 1e-9:
            break
        step = axes @ direction / length
        prices = prices + step / (size + 1)
        axes = (
            (axes - (1 - np.sqrt((size - 1) / (size + 1))) * np.outer(step, direction / length))
            * size
            / np.sqrt(size**2 - 1)
        )
    whole = [0] * len(market.demand)
    for need, price in zip(needs.tolist(), best[1].tolist(), strict=True):
        whole[need] = int(price * SCALE) // int(market.demand[need])
    return {"scale": SCALE, "prices": whole}
