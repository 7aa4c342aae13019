"""Choosing the cheapest preconditioner, when it costs something to find out what one costs."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from cccg._strategy.setup import Plan


class Offer(NamedTuple):
    cost: float
    """Predicted, of all that is still to do: analysis, set-up and solves."""
    pursue: Callable[[], "Plan | Offer | None"]
    """Gives the plan; or a better informed offer; or None, if this cannot be had."""


def cheapest(offers: Iterable[Offer | None], budget: float) -> Plan | None:
    """Only the cheapest offer is ever pursued, so no evidence is gathered on a hopeless one."""
    open_offers = [offer for offer in offers if offer]
    while open_offers:
        open_offers.sort(key=lambda offer: offer.cost)
        if open_offers[0].cost >= budget:
            break
        found = open_offers.pop(0).pursue()
        if isinstance(found, Plan):
            return found
        if found:
            open_offers.append(found)
    return None
