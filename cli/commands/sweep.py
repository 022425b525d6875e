"""`chargemenu sweep`."""

from decimal import Decimal
from typing import Annotated

import typer

from ...files.scenarios import load
from ...files.sweeps import Journal
from ...market import InputError
from ...studies.compare import DEFAULT_MECHANISMS
from ...studies.factors import FACTORS, MOST_VARIANTS
from ...studies.sweep import run_sweep
from .. import options
from ..app import STUDIES, app
from ..executors import Scheduler, WorkerCount, executor_for
from ..menus import listed_mechanisms
from ..printing import complain, finish, progress_bar


@app.command("sweep", rich_help_panel=STUDIES)
def sweep_command(
    scenario: options.ScenarioArgument,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="NAME=A,B",
            help=f"Multiply one of {', '.join(FACTORS)} by each value, or by each of "
            "FIRST:LAST:STEP. Repeat it for a grid.",
        ),
    ],
    mechanisms: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="Ours by name, or path/to/file.py:function.",
            show_default=",".join(DEFAULT_MECHANISMS),
        ),
    ] = None,
    menu: options.MenuFile = None,
    slot: options.Slots = None,
    ignore_lines: Annotated[
        bool,
        typer.Option("--ignore-lines", help="Design as if lines had no limits; score overloads."),
    ] = False,
    time_limit: options.TimeLimit = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Compare mechanisms over a grid of variants, by default on every core.

    With --out, each point is saved as it finishes, and the same command resumes.
    """
    grid, mechanisms = _parsed(vary, mechanisms)
    loaded = load(scenario)
    named = listed_mechanisms(mechanisms, menu, scenario=loaded)
    try:
        with (
            executor_for(workers, scheduler, every_core=True) as executor,
            progress_bar("Sweeping points") as progress,
        ):
            result = run_sweep(
                loaded,
                grid,
                named,
                slots=slot,
                ignore_lines=ignore_lines,
                time_limit_s=time_limit,
                executor=executor,
                store=None if out is None else Journal(out),
                progress=progress,
            )
    except KeyboardInterrupt:
        if out is not None:
            complain("stopped", f"Finished points are in {out}. The same command resumes.")
        raise
    finish(result, as_json=as_json, out=out)


def _parsed(vary: list[str], mechanisms: str | None) -> tuple[dict[str, list[float]], str]:
    """The grid, and the mechanisms, which `--vary` may name as well."""
    grid: dict[str, list[float]] = {}
    for item in vary:
        name, equals, values = (part.strip() for part in item.partition("="))
        if not equals:
            raise InputError(f"--vary: {item!r} has no values. Write it like demand=0.5,1,2.")
        if name.lower() in ("mechanism", "mechanisms"):
            if mechanisms is not None:
                raise InputError("The mechanisms are given twice. List them all once.")
            mechanisms = values
        elif name in grid:
            raise InputError(f"{name} is varied twice. List all its values once.")
        else:
            grid[name] = (_steps if ":" in values else options.numbers)(values, f"--vary {name}")
    return grid, ",".join(DEFAULT_MECHANISMS) if mechanisms is None else mechanisms


def _steps(text: str, flag: str) -> list[float]:
    # In decimal, so that 0:1:0.1 holds 0.3 and ends on 1.
    try:
        first, last, step = map(Decimal, text.split(":"))
        count = int((last - first) // step) + 1 if step > 0 and last >= first else 0
    except (ValueError, ArithmeticError):
        count = 0
    if not 0 < count <= MOST_VARIANTS:
        raise InputError(
            f"{flag}: {text!r} is not a rising range of up to {MOST_VARIANTS:,} values. "
            "Write FIRST:LAST:STEP, like 0.5:2:0.25."
        )
    return [float(first + n * step) for n in range(count)]
