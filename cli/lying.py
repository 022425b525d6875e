"""The flags that say how drivers may lie."""

from typing import Annotated

import typer

from ..agents.conduct import DIMENSIONS

_LYING = "How drivers may lie"
EVERY_DIMENSION = ",".join(DIMENSIONS)

AnyReachable = Annotated[
    bool,
    typer.Option(
        "--any-reachable",
        help="Let drivers claim any option whose stations they can reach, on whatever route.",
        rich_help_panel=_LYING,
    ),
]
Dimensions = Annotated[
    str,
    typer.Option(
        "--dimensions", metavar="A,B", help="What they may misreport.", rich_help_panel=_LYING
    ),
]
Cost = Annotated[
    float,
    typer.Option(
        "--lying-cost", metavar="MONEY", help="What each lie costs them.", rich_help_panel=_LYING
    ),
]
