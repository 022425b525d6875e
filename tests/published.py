"""Made-up files in the layouts of other publishers, and helpers for the importers' tests."""

import numpy as np
import pandas as pd

AUTUMN_US, SPRING_US = "2023-11-05", "2023-03-12"
AUTUMN_EU, SPRING_EU = "2023-10-29", "2023-03-26"


def instants(day, zone, days=1, step="h"):
    """Every step of some local days, which may have 23 or 25 hours."""
    stop = (pd.Timestamp(day) + pd.Timedelta(days=days)).tz_localize(zone)
    return pd.date_range(pd.Timestamp(day, tz=zone), stop, freq=step, inclusive="left")


def price(at):
    """A price per MWh that differs in every real hour, and is negative in some."""
    return (at.timestamp() // 3600) % 97 * 1.5 - 20.25


def is_repeat(at):
    return at.replace(fold=0).utcoffset() != at.utcoffset()


def caiso(day, days=1):
    rows = ["INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,NODE,LMP_TYPE,POS,MW,GROUP"]
    for at in reversed(instants(day, "America/Los_Angeles", days)):
        start, end = (f"{t.tz_convert('UTC'):%FT%T}-00:00" for t in (at, at + pd.Timedelta("1h")))
        for node, kind, extra in (("A", "LMP", 0), ("A", "MCC", 500), ("B", "LMP", 10)):
            hour = 25 if is_repeat(at) else at.hour + 1
            rows.append(f"{start},{end},{at:%F},{hour},{node},{kind},1,{price(at) + extra},1")
    return rows


def pjm(day, days=1):
    rows = [
        "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,type,"
        "system_energy_price_rt,total_lmp_rt,congestion_price_rt,row_is_current"
    ]
    for at in instants(day, "America/New_York", days):
        times = ",".join(f"{t:%m/%d/%Y %I:%M:%S %p}" for t in (at.tz_convert("UTC"), at))
        rows += [f"{times},1,A,ZONE,7,999,1,False", f"{times},1,A,ZONE,7,{price(at)},1,True"]
    return rows


def nyiso(day, days=1):
    rows = ["Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr)"]
    for at in instants(day, "America/New_York", days):
        rows += [f"{at:%m/%d/%Y %H:%M},{n},6,{price(at) + x},1" for n, x in (("A", 0), ("B", 10))]
    return rows


def nyiso_five_minutes(day, days=1):
    """Stamps close their interval."""
    rows = ['"Time Stamp","Name","PTID","LBMP ($/MWHr)"']
    for at in instants(day, "America/New_York", days, "5min"):
        end = at + pd.Timedelta("5min")
        rows.append(f'"{end:%m/%d/%Y %H:%M:%S}","A",6,{price(at) + at.minute - 27.5}')
    return rows


def ercot(day, days=1):
    rows = []
    for at in instants(day, "America/Chicago", days):
        row = f"{at:%m/%d/%Y},{at.hour + 1:02}:00,A, {price(at)},{'NY'[is_repeat(at)]}"
        rows.insert(1 if is_repeat(at) else len(rows), row)  # only the flag tells the order
    return ["DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag", *rows]


def ercot_quarters(day, days=1):
    rows = [
        "Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag,"
        "Settlement Point Name,Settlement Point Type,Settlement Point Price"
    ]
    for at in instants(day, "America/Chicago", days, "15min"):
        when = f"{at:%m/%d/%Y},{at.hour + 1},{at.minute // 15 + 1},{'NY'[is_repeat(at)]}"
        rows += [f"{when},A,LZ,{price(at) + at.minute - 22.5}", f"{when},A,LZEW,999"]
    return rows


def entsoe(day, days=1):
    rows = ['"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|A"']
    for at in instants(day, "Europe/Paris", days):
        end = at.tz_localize(None) + pd.Timedelta("1h")
        rows.append(f'"{at:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M}","{price(at)}","EUR"')
        if (at + pd.Timedelta("1h")).hour == at.hour + 2:
            rows.append(f'"{at:%d.%m.%Y} 02:00 - {at:%d.%m.%Y} 03:00","",""')
    return rows


def entsoe_quarters(day, days=1):
    rows = [
        '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)",'
        '"Intraday Period (CET/CEST)","Intraday Price (EUR/MWh)"'
    ]
    for at in instants(day, "Europe/Paris", days, "15min"):
        ends = (at, at + pd.Timedelta("15min"))
        span = " - ".join(f"{t:%d/%m/%Y %T}" + f" ({t:%Z})" * (t.hour == 2) for t in ends)
        rows.append(f'"{span}","BZN|A","Without Sequence","{price(at) + at.minute - 22.5}","",""')
    return rows


def energinet(day, days=1):
    rows = ["TimeUTC;TimeDK;PriceArea;DayAheadPriceEUR;DayAheadPriceDKK"]
    for at in reversed(instants(day, "Europe/Copenhagen", days)):
        row = f"{at.tz_convert('UTC'):%F %T};{at:%F %T};A;{price(at)};{7 * price(at)}"
        rows.append(row.replace(".", ","))
    return rows


def with_offsets(day, days=1):
    times = instants(day, "Europe/Paris", days)
    return ["start,price (EUR/MWh)", *(f"{at.isoformat()},{price(at)}" for at in times)]


def wide(day, days=1):
    rows = ["Prices in ct/kWh", "", "Datum;Uhrzeit;A;B"]
    for at in reversed(instants(day, "Europe/Paris", days)):
        rows.append(f"{at:%d.%m.%Y;%H:%M};" + f"{price(at) / 10};9.5".replace(".", ","))
    return rows


def interval_ends(day, days=1):
    times = instants(day, "Europe/Paris", days)
    ends = (f"{at + pd.Timedelta('1h'):%F %H:%M},{price(at) / 1000}" for at in times)
    return ["interval_end,eur_per_kwh", *ends]


def sun(hour):
    """kW from 1 kW of panels."""
    return max(0, 6 - abs(hour - 12)) / 10


def pvwatts(old=False):
    """4 kW, whose output grows with the month."""
    colon = ":" * old
    rows = ["PVWatts: Hourly PV Performance Data", f"DC System Size (kW){colon},4", ""]
    rows.append("Month,Day,Hour,Beam Irradiance (W/m^2),DC Array Output (W),AC System Output (W)")
    year = pd.date_range("2001", periods=8760, freq="h")
    rows += [f"{t.month},{t.day},{t.hour},800,9,{4000 * sun(t.hour) * t.month / 12}" for t in year]
    return rows + ["Totals, , ,7008000,78840,2850000"] * old


def pvgis():
    """2 kW at 30° east, where noon is at 10:00 UTC."""
    rows = ["Latitude (decimal degrees):\t50.000", "Longitude (decimal degrees):\t30.000", ""]
    rows += ["Nominal power of the PV system (c-Si) (kWp):\t2.0", "time,P,G(i),H_sun,T2m,Int"]
    for at in instants("2020-06-13", "UTC", 4):
        rows.append(f"{at:%Y%m%d:%H}10,{2000 * sun(at.hour + 2)},5.0,1.0,9.5,0.0")
    return [*rows, "", "P: PV system power (W)", "", "PVGIS (c) European Union, 2001-2024"]


def sessions(days=40, seed=0):
    """Two sites, each with a session of 30 minutes in the hours 8, 12 and 17 of every day."""
    rng = np.random.default_rng(seed)
    starts = [
        (site, day + pd.Timedelta(hours=hour, minutes=int(rng.integers(25))))
        for day in pd.date_range("2023-05-01", periods=days)
        for hour in (8, 12, 17)
        for site in ("North Quay", "South Gate")
    ]
    log = pd.DataFrame(starts, columns=["Site", "Start"])
    log["End"] = log["Start"] + pd.Timedelta("30min")
    return log.assign(kWh=rng.integers(50, 400, len(log)) / 10)


TOWN = [
    "<NUMBER OF ZONES> 2",
    "<FIRST THRU NODE> 1",
    "<NUMBER OF LINKS> 6",
    "<END OF METADATA>",
    "~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\tb\t;",
    *(
        f"\t{a}\t{b}\t900\t1\t{minutes}\t0.15\t;"
        for a, b, minutes in [(1, 2, 10), (2, 1, 10), (1, 3, 6), (3, 2, 7), (2, 4, 3), (4, 1, 13)]
    ),
]
TOWN_TRIPS = ["<NUMBER OF ZONES> 2", "Origin 1", " 1 : 5.0;  2 : 600.0;", "Origin 2", " 1 : 200;"]


def saved(folder, rows, name="download.csv"):
    (folder / name).write_text("\n".join(rows) + "\n", encoding="utf-8")
    return folder / name


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}
