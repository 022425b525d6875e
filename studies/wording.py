"""Phrases that the findings of several studies share."""

from collections.abc import Iterable

from .display import amount

NOBODY_CAME = "Nobody charges, because no drivers arrive."
NOTHING_WORTH_BUYING = "Nobody charges, because no open option is worth its cost to any driver."
NO_EQUILIBRIUM = "No equilibrium was reached, so these scores are only where the solver stopped."


def money(value: float, currency: str) -> str:
    """An amount with its currency, if the scenario names one."""
    return f"{amount(value)} {currency}".strip()


def give_the_most(mechanisms: Iterable[str], what: str) -> str:
    """Who leads, such as `tolls, flat and welfare give the most profit`."""
    *others, last = mechanisms
    who = f"{', '.join(others)} and {last} give" if others else f"{last} gives"
    return f"{who} the most {what}"


def course(what: str, start: float, end: float, currency: str) -> str:
    """How a sum of money changes, such as `profit falls from 19 to 16 USD`."""
    if amount(start) == amount(end):
        return f"{what} stays at {money(end, currency)}"
    verb = "falls" if end < start else "rises"
    return f"{what} {verb} from {amount(start)} to {money(end, currency)}"
