"""`chargemenu compare`."""

from typing import Annotated, cast

import typer

from ...equilibria.solver import DEFAULT_SOLVER, Method, Solver
from ...files.scenarios import load
from ...studies.compare import DEFAULT_MECHANISMS, compare
from .. import options
from ..app import STUDIES, app
from ..printing import finish, progress_bar

_SOLVER = "Solver, under queue and curve"


@app.command("compare", rich_help_panel=STUDIES)
def compare_command(
    scenario: options.ScenarioArgument,
    mechanisms: Annotated[
        str, typer.Option(metavar="A,B", help="Ours by name, or path/to/file.py:function.")
    ] = ",".join(DEFAULT_MECHANISMS),
    slot: options.Slots = None,
    ignore_lines: Annotated[
        bool,
        typer.Option("--ignore-lines", help="Design as if lines had no limits; score overloads."),
    ] = False,
    time_limit: options.TimeLimit = None,
    method: Annotated[
        str,
        typer.Option(
            "--solver", metavar="NAME", help="newton, damped or averages.", rich_help_panel=_SOLVER
        ),
    ] = DEFAULT_SOLVER.method,
    tolerance: Annotated[
        float, typer.Option(help="The greatest gap of an equilibrium.", rich_help_panel=_SOLVER)
    ] = DEFAULT_SOLVER.tolerance,
    max_steps: Annotated[
        int, typer.Option(help="Stop after this many steps.", rich_help_panel=_SOLVER)
    ] = DEFAULT_SOLVER.max_steps,
    damping: Annotated[
        float, typer.Option(help="For damped: the share who switch.", rich_help_panel=_SOLVER)
    ] = DEFAULT_SOLVER.damping,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Score mechanisms side by side, at the equilibrium that drivers reach."""
    solver = Solver(
        method=cast(Method, method), tolerance=tolerance, max_steps=max_steps, damping=damping
    )
    with progress_bar("Comparing slots") as progress:
        result = compare(
            load(scenario),
            mechanisms,
            slots=slot,
            ignore_lines=ignore_lines,
            time_limit_s=time_limit,
            solver=solver,
            progress=progress,
        )
    finish(result, as_json=as_json, out=out)
