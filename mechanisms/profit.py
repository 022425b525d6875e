"""The menu that maximises the operator's profit."""

from functools import partial

from ..market import Menu, Slot
from .plan import in_name_order
from .profit_search import capacity_profit

TIME_LIMIT_S = 30.0


def profit(slot: Slot, *, time_limit_s: float = TIME_LIMIT_S) -> Menu:
    """The most profitable truthful menu with flat fees.

    A type is served wholly, not at all, or partly at zero surplus. When time runs out the menu is
    still truthful and within every limit, and its `design` says how much more could be earned.
    """
    return in_name_order(partial(capacity_profit, time_limit_s=time_limit_s), slot)
