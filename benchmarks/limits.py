"""Input just past each limit is refused within seconds and under 1 GB.

Each scenario is written to a temporary folder and checked in a new process. The time is the
wall-clock time of the check, and the memory is the peak of that whole process. The dearest case
is too many pairs from blank routes, which shows only once two million types have been read.
"""

import os
import zipfile
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import openpyxl

import chargemenu as cm
from benchmarks.harness import at_most, isolated, timed

HEADERS = {
    "stations": "station,detour_h,price_per_kwh,capacity_kw",
    "drivers": "type,value_of_time,energy_kwh,reward,arrivals_per_h",
    "routes": "route,station",
    "prices": "slot,all",
}
CELLS = {"stations": "0.1,0.2,600", "drivers": "20.5,30,55.25,0.0125", "routes": "0", "prices": "1"}
CASES = {
    "2,000,001 types": {"drivers": 2_000_001},
    "5,001 stations": {"stations": 5_001},
    "20,000,001 rows of routes": {"routes": 20_000_001},
    "22,000,000 pairs from blank routes": {"drivers": 2_000_000, "stations": 11},
    "40,001 slots": {"prices": 40_001},
}


def write(folder: Path, **rows: int) -> Path:
    for name, count in ({"stations": 1, "drivers": 1} | rows).items():
        with (folder / f"{name}.csv").open("w") as file:
            file.write(HEADERS[name] + "\n")
            file.writelines(f"{n},{CELLS[name]}\n" for n in range(count))
    return folder


def long_workbook(path: Path) -> Path:
    """A million stations. The sheet is written as XML, which is far quicker than by cell."""
    book = openpyxl.Workbook()
    book.active.title = "stations"
    book.save(empty := path.with_name("empty.xlsx"))
    row = '<row r="{0}">' + "".join(f'<c r="{c}{{0}}"><v>{{0}}</v></c>' for c in "ABCD") + "</row>"
    cells = "".join(map(row.format, range(1, 1_000_001))).encode()
    with zipfile.ZipFile(empty) as parts, zipfile.ZipFile(path, "w") as archive:
        for name in parts.namelist():
            archive.writestr(name, parts.read(name).replace(b"<sheetData>", b"<sheetData>" + cells))
    return path


def oversized() -> Iterator[tuple[str, Path]]:
    for what, rows in CASES.items():
        with TemporaryDirectory() as folder:
            yield what, write(Path(folder), **rows)
    with TemporaryDirectory() as folder:
        os.truncate(write(Path(folder)) / "drivers.csv", 10**9 + 1)
        yield "a file over 1 GB", Path(folder)
        yield "a workbook of a million stations", long_workbook(Path(folder) / "long.xlsx")


def seconds_to_refuse(source: Path) -> float:
    seconds, found = timed(lambda: cm.check(source))
    assert "the limit is" in found.faults[0], found.faults
    return seconds


def main() -> None:
    for what, source in oversized():
        peak_mb, seconds = isolated(seconds_to_refuse, source)
        at_most(f"seconds to refuse {what}", seconds, 10)
        at_most(f"MB to refuse {what}", peak_mb, 1000)


if __name__ == "__main__":
    main()
