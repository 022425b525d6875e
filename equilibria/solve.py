"""The equilibrium that drivers reach against a menu, under any waiting model."""

from ..agents.catalogue import Catalogue
from ..agents.conduct import STRATEGIC, Conduct
from ..market import Menu, Slot
from .equilibrium import Equilibrium
from .first_come import first_come
from .solver import DEFAULT_SOLVER, Solver


def solve(
    slot: Slot,
    menu: Menu,
    *,
    conduct: Conduct = STRATEGIC,
    solver: Solver = DEFAULT_SOLVER,
    start: Equilibrium | None = None,
) -> Equilibrium:
    """Let drivers best-respond to a menu until none gains by switching."""
    menu.check(slot)
    if slot.waiting != "capacity":
        raise NotImplementedError(slot.waiting)
    return first_come(Catalogue(slot, menu, conduct), solver.tolerance)
