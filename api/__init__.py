"""Test how a network of public EV fast chargers should be priced.

A mechanism posts a menu, drivers best-respond to it, and the equilibrium is scored.
"""

from chargemenu.agents.conduct import Conduct
from chargemenu.equilibria.certificate import certify
from chargemenu.equilibria.equilibrium import Equilibrium, Status
from chargemenu.equilibria.linear import SolverError
from chargemenu.equilibria.score import score
from chargemenu.equilibria.solve import solve
from chargemenu.equilibria.solver import Solver
from chargemenu.files.results import write
from chargemenu.files.scenarios import from_frames, load, save, shipped
from chargemenu.market import InputError, InputWarning, Menu, Scenario, ScenarioError, Slot
from chargemenu.market.city import city
from chargemenu.mechanisms.profit import profit
from chargemenu.mechanisms.self_routing import self_routing
from chargemenu.mechanisms.welfare import welfare
from chargemenu.studies.compare import compare

__all__ = [
    "Conduct",
    "Equilibrium",
    "InputError",
    "InputWarning",
    "Menu",
    "Scenario",
    "ScenarioError",
    "Slot",
    "Solver",
    "SolverError",
    "Status",
    "certify",
    "city",
    "compare",
    "from_frames",
    "load",
    "profit",
    "save",
    "score",
    "self_routing",
    "shipped",
    "solve",
    "welfare",
    "write",
]
