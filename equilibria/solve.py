"""The equilibrium that drivers reach against a menu, under any waiting model."""

from scipy.sparse import csr_array

from ..agents.catalogue import Catalogue
from ..agents.conduct import STRATEGIC, Conduct
from ..market import Menu, Slot
from ..market.arrays import Sparse
from .equilibrium import Equilibrium
from .first_come import first_come
from .fixed_point import fixed_point
from .solver import DEFAULT_SOLVER, Solver


def solve(
    slot: Slot,
    menu: Menu,
    *,
    conduct: Conduct = STRATEGIC,
    solver: Solver = DEFAULT_SOLVER,
    start: Equilibrium | Sparse | None = None,
) -> Equilibrium:
    """Let drivers best-respond to a menu until none gains by switching.

    Under `capacity` this is the first-come equilibrium. Under `queue` and `curve` the iteration
    begins at `start`, an earlier result or flows of (types, options), or else at the menu's plan.
    Check the result's `status`: a run that reaches no equilibrium returns where it stopped.
    """
    menu.check(slot)
    catalogue = Catalogue(slot, menu, conduct)
    if slot.waiting == "capacity":
        return first_come(catalogue, solver.tolerance)
    flows = start.drivers_per_h if isinstance(start, Equilibrium) else start
    return fixed_point(catalogue, solver, None if flows is None else csr_array(flows))
