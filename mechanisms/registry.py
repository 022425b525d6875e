"""From the ways of naming a mechanism to the function that posts its menu."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from inspect import signature
from typing import TypeAlias

from ..market import InputError, Menu, Slot
from ..market.errors import suggest
from .profit import profit
from .self_routing import self_routing
from .welfare import welfare

Mechanism: TypeAlias = Callable[[Slot], Menu]
Spec: TypeAlias = str | Mechanism
Specs: TypeAlias = Spec | Iterable[Spec] | Mapping[str, Spec]

BUILT_IN: dict[str, Callable[..., Menu]] = {
    "self-routing": self_routing,
    "welfare": welfare,
    "profit": profit,
}


@dataclass(frozen=True)
class Named:
    """A mechanism with its name in the tables. Calling it gives a menu that has been checked."""

    name: str
    design: Mechanism

    def __call__(self, slot: Slot) -> Menu:
        menu = self.design(slot)
        if not isinstance(menu, Menu):
            raise InputError(
                f"Mechanism {self.name!r} returned {type(menu).__name__}. Return a Menu, from "
                "Menu.of_stations or Menu.of_options."
            )
        menu.check(slot)
        return menu


def resolve(spec: Spec, *, time_limit_s: float | None = None) -> Named:
    """One mechanism. The time limit is for each slot, in those of ours that search."""
    if time_limit_s is not None and not time_limit_s >= 0:
        raise InputError(f"The time limit must be 0 seconds or more, not {time_limit_s}.")
    if isinstance(spec, Named):
        return spec
    if not isinstance(spec, str):
        return Named(getattr(spec, "__name__", "custom"), spec)
    if spec not in BUILT_IN:
        raise InputError(f"There is no mechanism {spec!r}. {suggest(spec, BUILT_IN)}")
    design = BUILT_IN[spec]
    if time_limit_s is not None and "time_limit_s" in signature(design).parameters:
        design = partial(design, time_limit_s=time_limit_s)
    return Named(spec, design)


def resolve_all(specs: Specs, *, time_limit_s: float | None = None) -> list[Named]:
    """Mechanisms from a list, a comma-separated string, or a mapping that names them."""
    one = partial(resolve, time_limit_s=time_limit_s)
    if isinstance(specs, Mapping):
        found = [Named(str(name), one(spec).design) for name, spec in specs.items()]
    elif isinstance(specs, str):
        found = [one(spec.strip()) for spec in specs.split(",") if spec.strip()]
    else:
        found = [one(specs)] if callable(specs) else [one(spec) for spec in specs]
    names = [mechanism.name for mechanism in found]
    if not names:
        raise InputError(f"Name at least one mechanism: {', '.join(BUILT_IN)}, or your own.")
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(
            f"Two mechanisms are called {twice[0]!r}. List it once, or in Python pass a "
            "dictionary that gives each its own name."
        )
    return found
