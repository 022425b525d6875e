"""From the flags `--mechanism`, `--mechanisms` and `--menu` to the mechanisms that they name."""

from dataclasses import replace
from pathlib import Path

from ..files.menus import read_menu, read_menus
from ..market import InputError, Scenario
from ..mechanisms.registry import BUILT_IN, Named, resolve, resolve_all


def chosen_mechanism(
    mechanism: str | None,
    menu: Path | None,
    default: str | None,
    *,
    scenario: Scenario | None = None,
) -> Named:
    """The one mechanism of a command. Beside `--menu`, `--mechanism` picks one of the file's.

    Pass the scenario, so that all of a file's faults are reported before any work is done.
    """
    if menu is not None:
        return read_menu(menu, mechanism=mechanism, scenario=scenario)
    spec = default if mechanism is None else mechanism
    if spec is None:
        raise InputError(
            f"Name a mechanism with --mechanism ({', '.join(BUILT_IN)}, or "
            "path/to/file.py:function), or give a menu with --menu FILE."
        )
    return resolve(spec)


def listed_mechanisms(
    mechanisms: str, menu: Path | None, *, scenario: Scenario | None = None
) -> list[Named]:
    """Those of a comma-separated list, then every one in a menu file.

    A name in the file that is also listed gains the file's, as in `welfare (menu.csv)`.
    """
    if menu is None:
        return resolve_all(mechanisms)
    listed = resolve_all(mechanisms) if mechanisms.strip() else []
    taken = {mechanism.name for mechanism in listed}
    return listed + [
        replace(posted, name=f"{posted.name} ({menu.name})") if posted.name in taken else posted
        for posted in read_menus(menu, scenario=scenario)
    ]
