"""The command group that each module of `commands` adds itself to."""

from typing import Annotated

import typer

from ..studies.fingerprint import version

STUDIES, SCENARIOS = "Studies", "Scenarios"  # the panels of the help page

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"chargemenu {version()}")
        raise typer.Exit


@app.callback()
def _group(
    _: Annotated[
        bool,
        typer.Option("--version", help="Print the version.", callback=_print_version),
    ] = False,
) -> None:
    """Test how a network of public EV fast chargers should be priced.

    Start with: chargemenu compare paper-day
    """
