"""How much welfare each further unit of profit costs."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass

import pandas as pd

from ..equilibria.solver import DEFAULT_SOLVER, Solver
from ..market import Scenario
from .arguments import fractions
from .compare import compare
from .outcome import UNSETTLED
from .result import Progress, Result
from .slots import SlotChoice
from .wording import course

DEFAULT_WEIGHTS = (0.0, 0.1, 0.25, 0.5, 0.75, 1.0)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Frontier(Result):
    """The result of `frontier`."""

    frontier: pd.DataFrame
    slot_scores: pd.DataFrame
    menu: pd.DataFrame

    @property
    def headline(self) -> pd.DataFrame:
        """Each point, with the blend that was reached and its bound."""
        totals = ["weight", "welfare", "profit", "driver_surplus", "served"]
        return self.frontier[[*totals, "gap", "planned", "bound", "status"]]


def frontier(
    scenario: Scenario,
    weights: float | Iterable[float] = DEFAULT_WEIGHTS,
    *,
    slots: SlotChoice = None,
    time_limit_s: float | None = None,
    solver: Solver = DEFAULT_SOLVER,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Frontier:
    """Score `blend` at each weight on profit, from 0 (welfare alone) to 1 (profit alone)."""
    chosen = fractions("weight", weights)
    weight_of = {f"blend:{str(weight).removesuffix('.0')}": weight for weight in chosen}
    compared = compare(
        scenario,
        list(weight_of),
        slots=slots,
        time_limit_s=time_limit_s,
        solver=solver,
        executor=executor,
        progress=progress,
    )
    for table in (compared.scores, compared.slot_scores):
        table.insert(0, "weight", table["mechanism"].map(weight_of))
    shared = {key: compared.settings[key] for key in ("slots", "time_limit_s", "solver")}
    return Frontier(
        scenario=scenario,
        study="frontier",
        settings={"weights": chosen, **shared},
        finding=_finding(compared.scores, scenario.currency) or compared.finding,
        notes=compared.notes,
        settled=compared.settled,
        frontier=compared.scores,
        slot_scores=compared.slot_scores,
        menu=compared.menu,
    )


def _finding(scores: pd.DataFrame, currency: str) -> str | None:
    settled = scores[~scores["status"].isin(UNSETTLED) & (scores["served"] > 0)]
    if len(settled) < 2:
        return None
    first, last = settled.iloc[0], settled.iloc[-1]
    welfare, profit = (
        course(what, first[what], last[what], currency) for what in ("welfare", "profit")
    )
    return (
        f"As the weight on profit goes from {first['weight']:g} to {last['weight']:g}, "
        f"{profit}, and {welfare}."
    )
