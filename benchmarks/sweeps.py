"""Sweeps on one worker and on two, and the memory of a year of slots.

Workers: `self-routing` and `welfare` on all of `paper-day`, at 24 levels of demand × 6 of solar.
Each time is wall clock, from starting the processes to their end, with every point saved to disk.
It needs two idle cores.

Year: `paper-day` for 8,760 hours, with demand, prices and solar drawn afresh for each hour around
the day's, under the same two mechanisms. The peak is that of one new process which loads the
scenario, compares, and writes every table and the report.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import chargemenu as cm

from .harness import at_least, at_most, isolated, timed

MECHANISMS = ("self-routing", "welfare")
GRID = {"demand": np.linspace(0.4, 1.5, 24), "solar": np.linspace(0, 2.5, 6)}
DAYS = 365


def swept(workers: int) -> pd.DataFrame:
    with TemporaryDirectory() as folder, cm.Workers(workers) as pool:
        return cm.sweep(cm.load("paper-day"), GRID, MECHANISMS, executor=pool, folder=folder).sweep


def save_year(folder: Path) -> None:
    cm.save(cm.load("paper-day"), folder)
    rng = np.random.default_rng(0)
    hours = pd.date_range("2019-01-01", periods=24 * DAYS, freq="h").strftime("%Y-%m-%dT%H:%M")
    for name in ("demand", "prices", "solar"):
        day = pd.read_csv(folder / f"{name}.csv", index_col="slot")
        year = pd.concat([day] * DAYS).set_axis(hours).rename_axis("slot")
        year.mul(rng.uniform(0.7, 1.3, len(year)), axis=0).to_csv(folder / f"{name}.csv")


def run_year(folder: Path) -> tuple[float, float, float]:
    """Seconds to solve and to write all, and the report's size in MB."""
    solving, result = timed(lambda: cm.compare(cm.load(folder / "year"), MECHANISMS))
    if not result.settled or len(result.slot_scores) != len(MECHANISMS) * 24 * DAYS:
        raise SystemExit("The year was not solved in every slot.")
    writing, _ = timed(lambda: cm.write(result, folder / "out"))
    return solving, writing, (folder / "out" / "report.html").stat().st_size / 1e6


def main() -> None:
    one, first = timed(lambda: swept(1))
    two, second = timed(lambda: swept(2))
    if not first.equals(second) or (first["status"] == "failed").any():
        raise SystemExit("The tables of one worker and of two differ, or hold a failure.")
    detail = f"{len(first)} points: {one:.1f} s and {two:.1f} s, with identical tables."
    at_least("two workers against one", one / two, 1.6, detail)

    with TemporaryDirectory() as folder:
        save_year(Path(folder) / "year")
        peak, (solving, writing, size) = isolated(run_year, Path(folder))
    at_most("a year of slots, peak MB", peak, 1000, f"Solved in {solving:.0f} s.")
    at_most(
        "the year's tables and report against its solve", writing / solving, 1, f"{writing:.1f} s."
    )
    at_most("the year's report, MB", size, 10)


if __name__ == "__main__":
    main()
