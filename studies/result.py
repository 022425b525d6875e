"""What every study returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from html import escape

import pandas as pd

from ..market import Scenario
from .display import shown

Progress = Callable[[int, int], None]
"""Told the work done and the work in all, after each piece."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A finding and the tables behind it. Each study adds its tables as DataFrame fields."""

    scenario: Scenario
    study: str  # the command that gives this result
    settings: Mapping[str, object]  # the arguments, as plain JSON values
    inputs: Mapping[str, str] = field(default_factory=dict)  # hashes of all but the scenario
    finding: str  # the answer in one sentence
    notes: tuple[str, ...] = ()  # what else the reader should know
    settled: bool = True  # False if a solver reached no equilibrium; the tables say where

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table by name, the main one first."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, pd.DataFrame)}

    @property
    def headline(self) -> pd.DataFrame:
        """The short table that is shown with the finding."""
        return next(iter(self.tables.values()))

    def __repr__(self) -> str:
        table = shown(self.headline)
        rows = [] if table.empty else [table.to_string(index=False, max_rows=30)]
        return "\n".join([self.finding, *rows, *self.notes])

    def _repr_html_(self) -> str:
        table = shown(self.headline)
        # Notebooks would typeset text between dollar signs, which users' names may hold.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><strong>{escape(self.finding)}</strong></p>"
            + ("" if table.empty else table.to_html(index=False, max_rows=30, border=0))
            + "".join(f"<p>{escape(note)}</p>" for note in self.notes)
            + f"<p>Tables: {', '.join(self.tables)}</p></div>"
        )
