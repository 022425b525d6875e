"""Test how a network of public EV fast chargers should be priced.

A mechanism posts a menu, drivers best-respond to it, and the equilibrium is scored.
"""

from typing import TYPE_CHECKING

from chargemenu.agents.conduct import Conduct
from chargemenu.equilibria.certificate import certify
from chargemenu.equilibria.equilibrium import Equilibrium, Status
from chargemenu.equilibria.linear import SolverError
from chargemenu.equilibria.score import score
from chargemenu.equilibria.solve import solve
from chargemenu.equilibria.solver import Solver
from chargemenu.files.ac import ac_check
from chargemenu.files.importers.feeders import import_feeder
from chargemenu.files.importers.prices import import_prices
from chargemenu.files.importers.roads import import_roads
from chargemenu.files.importers.sessions import import_sessions
from chargemenu.files.importers.solar import import_solar
from chargemenu.files.menus import read_menu
from chargemenu.files.report.figures import figures
from chargemenu.files.results import read_tables, write
from chargemenu.files.scenarios import check, from_frames, load, save, shipped
from chargemenu.files.starting import new
from chargemenu.files.sweeps import sweep
from chargemenu.market import InputError, InputWarning, Menu, Scenario, ScenarioError, Slot
from chargemenu.market.city import city
from chargemenu.mechanisms.flat import flat
from chargemenu.mechanisms.forecast import designed_on
from chargemenu.mechanisms.ladder import ladder
from chargemenu.mechanisms.margin import with_margin
from chargemenu.mechanisms.profit import blend, profit
from chargemenu.mechanisms.self_routing import self_routing
from chargemenu.mechanisms.tolls import tolls
from chargemenu.mechanisms.trusting import trusting
from chargemenu.mechanisms.welfare import welfare
from chargemenu.studies.audit import audit
from chargemenu.studies.compare import compare
from chargemenu.studies.enumeration import enumerate_equilibria
from chargemenu.studies.frontier import frontier
from chargemenu.studies.misreport import misreport
from chargemenu.studies.simulate import simulate
from chargemenu.studies.workers import Workers

if TYPE_CHECKING:
    from chargemenu.agents.driver import Driver as Driver
else:

    def __getattr__(name: str) -> type:
        # Importing Mesa changes how processes start, so it waits until a driver is asked for.
        if name == "Driver":
            from chargemenu.agents.driver import Driver

            return Driver
        raise AttributeError(f"module 'chargemenu' has no attribute {name!r}")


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
    "Workers",
    "ac_check",
    "audit",
    "blend",
    "certify",
    "check",
    "city",
    "compare",
    "designed_on",
    "enumerate_equilibria",
    "figures",
    "flat",
    "from_frames",
    "frontier",
    "import_feeder",
    "import_prices",
    "import_roads",
    "import_sessions",
    "import_solar",
    "ladder",
    "load",
    "misreport",
    "new",
    "profit",
    "read_menu",
    "read_tables",
    "save",
    "score",
    "self_routing",
    "shipped",
    "simulate",
    "solve",
    "sweep",
    "tolls",
    "trusting",
    "welfare",
    "with_margin",
    "write",
]
