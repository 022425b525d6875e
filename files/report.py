"""The report: one page that opens offline."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..studies.result import Result

if TYPE_CHECKING:
    from .results import Record


def page(result: Result, record: Record) -> str:
    """The whole of report.html."""
    return f'<!doctype html><meta charset="utf-8"><title>Report</title>{result._repr_html_()}'
