"""Importing a long log, and refusing input that is past a limit.

Scaling: a made-up log with the columns and the 11,779 rows of Perth and Kinross Council's file,
and one ten times as long over ten times the days, go through `import_sessions` into a new folder.
Each is timed in this process, without start-up, as the best of five runs. Where CHARGEMENU_DATA
is set, the real file is timed too, against ten copies of it that are moved to ten years.

Refusals: each input is just past one limit. The importer runs in a new process. Its time counts
from the call to the error, and its memory is the whole process's peak.
"""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from time import perf_counter

import numpy as np
import pandas as pd

import chargemenu as cm
from benchmarks.harness import at_most, isolated, timed

PERTH_ROWS = 11_779


def log(rows: int, sites: int = 13) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    minutes = np.sort(rng.integers(rows * 1440 // 100, size=rows))
    start = pd.Timestamp("2019-05-05") + pd.to_timedelta(minutes, "min")
    end = start + pd.to_timedelta(rng.integers(5, 90, rows), "min")
    site = np.arange(rows) % sites
    return pd.DataFrame(
        {
            "_id": np.arange(rows),
            "CP ID": 50_000 + 3 * site + rng.integers(3, size=rows),
            "Connector": rng.integers(1, 4, rows),
            "Start Date": start.strftime("%Y-%m-%dT00:00:00"),
            "Start Time": start.strftime("%H:%M"),
            "End Date": end.strftime("%Y-%m-%dT00:00:00"),
            "End Time": end.strftime("%H:%M"),
            "Total kWh": rng.gamma(2, 6, rows).round(2),
            "Site": [f"Car Park {number}, Town" for number in site],
            "Model": "Triple Rapid Charger",
        }
    )


def scaling(name: str, short: pd.DataFrame, long: pd.DataFrame, folder: Path) -> None:
    def seconds(table: pd.DataFrame) -> float:
        table.to_csv(folder / "log.csv", index=False)
        return timed(lambda: cm.import_sessions(folder / "log.csv", into=mkdtemp(dir=folder)), 5)[0]

    once, tenfold = seconds(short), seconds(long)
    at_most(f"{name} ten times as long, time", tenfold / once, 12, f"{once:.2f} s, {tenfold:.2f} s")


def roads(folder: Path, zones: int, stations: int, **options: object) -> Callable[[], object]:
    """A ring of nodes, with a trip between every two zones."""
    folder, nodes = Path(mkdtemp(dir=folder)), max(zones, stations)
    ring = (f"{node + 1} {(node + 1) % nodes + 1} 900 1 1 ;\n" for node in range(nodes))
    (folder / "net.tntp").write_text("".join(ring))
    row = " ".join(f"{zone + 1} : 1;" for zone in range(zones))
    blocks = (f"Origin {zone + 1}\n{row}\n" for zone in range(zones))
    (folder / "trips.tntp").write_text("".join(blocks))
    sites = {f"s{node}": node + 1 for node in range(stations)}
    return partial(
        cm.import_roads, folder / "net.tntp", trips=folder / "trips.tntp", stations=sites, **options
    )


def past_limits(folder: Path) -> dict[str, Callable[[], object]]:
    with (huge := folder / "huge.csv").open("wb") as file:
        file.truncate(10**9 + 1)
    log(10 * PERTH_ROWS, sites=5_001).to_csv(folder / "sites.csv", index=False)
    hours = pd.date_range("2015", periods=40_001, freq="h", name="time")
    pd.DataFrame({"price (EUR/MWh)": 50.0, "power (kW)": 1.0}, hours).to_csv(folder / "hours.csv")
    years = {"first_day": "2015-01-01", "last_day": "2019-12-31"}
    importers = (cm.import_prices, cm.import_solar, cm.import_sessions, cm.import_feeder)
    return {
        **{f"1 GB, {work.__name__}": partial(work, huge) for work in importers},
        "1 GB, import_roads": partial(cm.import_roads, huge, trips=huge, stations={"s": 1}),
        "stations, import_sessions": partial(cm.import_sessions, folder / "sites.csv"),
        "stations, import_roads": roads(folder, 2, 5_001),
        "slots, import_prices": partial(cm.import_prices, folder / "hours.csv"),
        "slots, import_solar": partial(cm.import_solar, folder / "hours.csv", **years),
        "types, import_roads": roads(folder, 1_415, 5, value_of_time=20),
        "pairs, import_roads": roads(folder, 600, 20, nearest=20),
    }


def refusal(work: Callable[[], object]) -> float:
    began = perf_counter()
    try:
        work()
    except cm.InputError as error:
        if "the limit is" in str(error):
            return perf_counter() - began
        raise
    raise AssertionError("input past a limit was accepted")


def main() -> None:
    with TemporaryDirectory() as name:
        folder = Path(name)
        scaling("a made-up log", log(PERTH_ROWS), log(10 * PERTH_ROWS), folder)
        if data := os.environ.get("CHARGEMENU_DATA"):
            real = pd.read_csv(next(Path(data, "sessions").glob("perth*.csv")), dtype=str)
            copies = [real.replace("^2019-", f"{2010 + n}-", regex=True) for n in range(10)]
            scaling("Perth's log", real, pd.concat(copies), folder)
        for limit, work in past_limits(folder).items():
            megabytes, seconds = isolated(refusal, work)
            at_most(f"refusal past {limit}, seconds", seconds, 10)
            at_most(f"refusal past {limit}, MB", megabytes, 1000)


if __name__ == "__main__":
    main()
