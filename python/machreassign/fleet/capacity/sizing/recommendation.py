"""The sentences that `size` opens with: what to buy."""

from collections.abc import Iterator, Mapping
from typing import Any

from machreassign.fleet.explain.caveats import marked
from machreassign.fleet.facts import facts_of
from machreassign.model.caveat import Caveat
from machreassign.model.derived import labels_of
from machreassign.model.instance import Instance
from machreassign.model.words import a_few

Answer = Mapping[str, Any]
"""For a cluster or for all: `buy`, `price`, `lower_bound` and `single`, as `--json` has them."""
WORTHWHILE_SAVING = 0.1
"""A cluster of virtual machines is advised a mix only if that saves this share of the price. Like
hosts are easier to run, to migrate between and to keep spares for."""
PRICE_DIGITS = 9
"""A sum of prices is rounded to so many decimals, which hides the errors of floating point."""


def recommendation(
    clusters: Mapping[str, Answer], bought: Instance, caveats: tuple[Caveat, ...]
) -> Iterator[str]:
    labels = labels_of(bought)
    likes_one_model = facts_of(bought).is_virtual
    advised = {
        name: vars(answer["single"]) if likes_one_model and _saves_little(answer) else answer
        for name, answer in clusters.items()
    }
    price = _total_price(advised)
    cost = marked(labels.money(price), "price", caveats)
    orders = {name: order_text(answer["buy"]) for name, answer in advised.items()}
    if len(orders) == 1:
        yield f"Buy {a_few(orders.values())}, at a price of {cost}."
    else:
        shown = a_few(f"{order.replace(', ', ' + ')} for {name}" for name, order in orders.items())
        yield f"Buy {shown}, at a price of {cost} in all."
    if not likes_one_model:
        return
    if saving := round(price - _total_price(clusters), PRICE_DIGITS):
        yield (
            f"The cheapest mix, which is below and in the tables, saves {labels.money(saving)}. "
            f"One model a cluster is advised unless a mix saves {WORTHWHILE_SAVING:.0%} there."
        )
    if mixed := [
        name for name, one in clusters.items() if one["single"] and not _saves_little(one)
    ]:
        where = f" in {a_few(mixed)}" if len(clusters) > 1 else ""
        yield f"A mix is advised{where}, as it saves {WORTHWHILE_SAVING:.0%} or more on one model."


def order_text(buy: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} x {model}" for model, count in buy.items() if count)


def _saves_little(answer: Answer) -> bool:
    single = answer["single"]
    if single is None:
        return False
    saving = single.price - answer["price"]
    return bool(not saving or saving < round(WORTHWHILE_SAVING * single.price, PRICE_DIGITS))


def _total_price(answers: Mapping[str, Answer]) -> int | float:
    total: float = round(sum(answer["price"] for answer in answers.values()), PRICE_DIGITS)
    return total if total % 1 else int(total)
