"""The flags that several importers share."""

from pathlib import Path
from typing import Annotated

import typer

_READING = "If the file leaves it open"
_DAYS = "Days"


def reading(text: str, metavar: str = "NAME") -> object:
    """A flag that settles how a file is read."""
    return typer.Option(metavar=metavar, help=text, rich_help_panel=_READING)


def _days(name: str, text: str, metavar: str = "DATE") -> object:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel=_DAYS)


File = Annotated[Path, typer.Argument(metavar="FILE", help="The file as you have it.")]
Into = Annotated[Path, typer.Option(metavar="DIR", help="The scenario's folder, new or not.")]
Force = Annotated[bool, typer.Option("--force", help="Replace what the folder already has.")]

Day = Annotated[str | None, _days("--day", "One day, such as 2019-04-21.")]
FirstDay = Annotated[str | None, _days("--from", "The first day.")]
LastDay = Annotated[str | None, _days("--to", "The last day.")]
Months = Annotated[str | None, _days("--months", "Only these months.", "6,7,8")]
Timezone = Annotated[str | None, _days("--timezone", "The local clock: Europe/Paris.", "ZONE")]
Typical = Annotated[
    bool, typer.Option("--typical", help="One day, of each hour's mean.", rich_help_panel=_DAYS)
]

ValuesOfTime = Annotated[
    str | None, typer.Option(metavar="10,20,40", help="Values of time an hour, in equal shares.")
]
Reward = Annotated[float | None, typer.Option(help="What a charge is worth to every driver.")]
RewardPerKwh = Annotated[
    float | None, typer.Option(help="Or the most that drivers would pay a kWh (default 0.6).")
]
Price = Annotated[float, typer.Option(help="The cost of grid energy at new stations.")]
Currency = Annotated[str | None, typer.Option(metavar="CODE", help="The currency, such as EUR.")]
Where = Annotated[
    list[str] | None,
    typer.Option(metavar="'COLUMN=A|B'", help="Keep the rows with one of these texts."),
]

Column = Annotated[str | None, reading("The column's header.")]
Sheet = Annotated[str | None, reading("The sheet of a workbook.")]
Encoding = Annotated[str | None, reading("The code page, such as cp1251.")]
Decimal = Annotated[str | None, reading("The decimal mark: '.' or ','.", "MARK")]
Stamps = Annotated[str | None, reading("Which end of its interval a time marks.", "start|end")]
Utc = Annotated[bool, typer.Option("--utc", help="The times are in UTC.", rich_help_panel=_READING)]
DayFirst = Annotated[
    bool | None,
    typer.Option("--day-first/--month-first", help="For 01/02/2024.", rich_help_panel=_READING),
]
