"""What exists: scenario, slot, feeder, waiting laws and menu. Frozen data; no files, no solvers."""

from .errors import InputError, InputWarning, ScenarioError
from .feeder import Feeder
from .menu import Design, Menu
from .reach import Reach
from .scenario import Profile, Scenario
from .slot import Slot, Waiting

__all__ = [
    "Design",
    "Feeder",
    "InputError",
    "InputWarning",
    "Menu",
    "Profile",
    "Reach",
    "Scenario",
    "ScenarioError",
    "Slot",
    "Waiting",
]
