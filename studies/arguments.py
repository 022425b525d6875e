"""Arguments that several studies take, checked and put in one form."""

from collections.abc import Iterable
from numbers import Integral, Real

from ..agents.conduct import Conduct
from ..market import InputError


def check_whole(what: str, value: object, least: int) -> None:
    """Refuse all but a whole number from `least` up."""
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number, {least} or more, not {value!r}.")


def fractions(what: str, given: float | Iterable[float]) -> list[float]:
    """One or more numbers from 0 to 1, each once and in rising order."""
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not values:
        raise InputError(f"No {what} is given. Give at least one, from 0 to 1.")
    for value in values:
        if not (isinstance(value, Real) and 0 <= float(value) <= 1):
            raise InputError(f"A {what} must be a number from 0 to 1, not {value!r}.")
    return sorted({float(value) + 0.0 for value in values})


def conduct_within(
    dimensions: str | Iterable[str], lying_cost: float, any_reachable: bool
) -> Conduct:
    """Strategic drivers who lie within these limits. Dimensions may be joined by commas."""
    names = dimensions.split(",") if isinstance(dimensions, str) else dimensions
    return Conduct(
        dimensions=tuple(name.strip().replace("-", "_") for name in names),
        lying_cost=lying_cost,
        any_reachable=any_reachable,
    )


def lying_settings(conduct: Conduct) -> dict[str, object]:
    """The arguments of `conduct_within`, for the record of a run."""
    return {
        "dimensions": list(conduct.dimensions),
        "lying_cost": conduct.lying_cost,
        "any_reachable": conduct.any_reachable,
    }
