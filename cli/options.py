"""Arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from ..market import InputError

ScenarioArgument = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO", help="A folder, an .xlsx workbook, or a name from `chargemenu list`."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="Write the tables and report.html to this folder."),
]
Slots = Annotated[
    list[str] | None,
    typer.Option("--slot", metavar="LABEL", help="Only this slot; may be repeated."),
]
Mechanism = Annotated[
    str | None,
    typer.Option("--mechanism", metavar="NAME", help="One of ours, or path/to/file.py:function."),
]
MenuFile = Annotated[
    Path | None,
    typer.Option("--menu", metavar="FILE", help="A menu of your own, laid out as menu.csv is."),
]
TimeLimit = Annotated[
    float | None,
    typer.Option(
        "--time-limit",
        metavar="SECONDS",
        help="The most time to search for each slot's menu (default 30).",
    ),
]


def numbers(text: str, flag: str) -> list[float]:
    """The values of a flag such as `--shares 0,0.5,1`."""
    try:
        return [float(item) for item in text.split(",")]
    except ValueError:
        raise InputError(
            f"{flag}: {text!r} is not a list of numbers. Write it like 0,0.5,1."
        ) from None
