"""Scenario folders and workbooks for the tests of reading, and how to compare what they give."""

import csv
import dataclasses
import tomllib
from pathlib import Path

import numpy as np
import openpyxl

FORMAT_1 = Path(__file__).parent / "format-1"
STATIONS = "station,detour_h,price_per_kwh,capacity_kw\nDepot,0.1,0.2,100\nHarbour,0.3,0.1,200\n"
DRIVERS = "type,value_of_time,energy_kwh,reward,arrivals_per_h\ntaxi,60,30,55,8\nvan,40,60,60,6\n"


def write(folder, **files):
    """A small sound scenario, with some files added or replaced; None leaves one out."""
    folder.mkdir(exist_ok=True)
    for name, content in ({"stations": STATIONS, "drivers": DRIVERS} | files).items():
        if content is not None:
            path = folder / (f"{name}.toml" if name == "scenario" else f"{name}.csv")
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def with_column(table, header, *cells):
    return "".join(f"{a},{b}\n" for a, b in zip(table.split(), [header, *cells], strict=True))


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def sheets_of(folder):
    """A folder's tables as a spreadsheet would hold them, with numbers as numbers."""

    def typed(cell):
        try:
            return cell if cell in ("007", "1e3", "inf") else float(cell)
        except ValueError:
            return cell or None

    settings = tomllib.loads((folder / "scenario.toml").read_text(encoding="utf-8"))
    sheets = {p.stem: [list(map(typed, row)) for row in rows_of(p)] for p in folder.glob("*.csv")}
    rows = [[k, *v] if isinstance(v, list) else [k, v] for k, v in settings.items()]
    return sheets | {"scenario": [["setting", "value"], *rows]}


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def assert_same(found, expected):
    """Two scenarios have exactly the same values in every slot."""
    for name in ("name", "currency", "labels", "detour_h", "lat", "lon"):
        np.testing.assert_equal(getattr(found, name), getattr(expected, name), err_msg=name)
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_equal(dataclasses.asdict(ours), dataclasses.asdict(theirs))
