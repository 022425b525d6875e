"""Every equilibrium under hard capacities, against known answers and brute force."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array

import chargemenu as cm
from chargemenu.agents.catalogue import Catalogue
from chargemenu.equilibria.contest import Contest
from chargemenu.equilibria.priority import by_priority
from tests.brute_force import BruteForce, distinct
from tests.scenarios import (
    case,
    expected,
    from_frames_quietly,
    random_frames,
    random_scenario,
    typed,
)

ENDS = ["welfare_min", "welfare_max", "overload_kwh_max"]
SCORES = {
    "welfare": "welfare",
    "profit": "profit",
    "overload_kwh": "overload_kwh",
    "line_loading": "max_line_loading",
}


def flows_of(result, slot, menu):
    """Each listed equilibrium, read back from the `flows` table as (types, options)."""
    names = [*result.extremes["equilibrium"], *result.witnesses["equilibrium"]]
    tables = {name: np.zeros((len(slot.types), len(menu))) for name in names}
    types, options = list(slot.types), list(menu.option_names(slot))
    for row in result.flows.itertuples():
        place = types.index(row.type), options.index(row.option)
        tables[row.equilibrium][place] += row.drivers_per_h
    return tables


def assert_listed_equilibria_hold(result, slot, menu):
    tables = flows_of(result, slot, menu)
    for row in pd.concat([result.extremes, result.witnesses]).itertuples():
        flows = csr_array(tables[row.equilibrium])
        assert cm.certify(slot, menu, flows).holds
        score = cm.score(slot, menu, flows)
        assert (score.welfare, score.profit, score.overload_kwh) == pytest.approx(
            (row.welfare, row.profit, row.overload_kwh), abs=1e-6
        )
    witness = result.witnesses.set_index("equilibrium")
    assert result.range.loc[0, ENDS].tolist() == [
        witness.welfare["worst"],
        witness.welfare["best"],
        witness.overload_kwh["most_overload"],
    ]


def names(text):
    return frozenset(text.split(";")) - {""}


def assert_agrees_with_brute_force(scenario, menu):
    slot = scenario.slot("0")
    truth = BruteForce(slot, menu)
    result = cm.enumerate_equilibria(scenario, lambda _: menu, extremes=10_000)
    assert_listed_equilibria_hold(result, slot, menu)
    assert result.range.loc[0, ["sets_complete", "extremes_complete"]].all()

    tables = flows_of(result, slot, menu)
    listed = np.array([tables[name] for name in result.extremes["equilibrium"]])
    assert len(listed) == len(truth.extremes)
    np.testing.assert_allclose(distinct(listed), truth.extremes, atol=1e-7)

    keys = [(names(row.full_stations), names(row.spent_quotas)) for row in result.sets.itertuples()]
    assert len(keys) == len(truth.sets)
    assert set(keys) == set(truth.sets)
    solar_on_feeder = slot.solar_kw[slot.feeder.station_bus >= 0].any()
    rng = np.random.default_rng(0)
    for key, (_, row) in zip(keys, result.sets.iterrows(), strict=True):
        corners = truth.sets[key]
        mixtures = np.tensordot(rng.dirichlet(np.full(len(corners), 0.3), 6), corners, 1)
        scores = [cm.score(slot, menu, csr_array(flows)) for flows in [*corners, *mixtures]]
        for name, field in SCORES.items():
            values = [getattr(score, field) for score in scores]
            assert max(values) <= row[f"{name}_max_bound"] + 1e-6
            assert min(values) >= row.get(f"{name}_min_bound", 0) - 1e-6
        # Overload is convex in the flows, and welfare concave unless lines steer the draw.
        assert row.overload_kwh_max == pytest.approx(max(s.overload_kwh for s in scores), abs=1e-6)
        if not solar_on_feeder:
            assert row.complete
            assert row.welfare_min == pytest.approx(min(s.welfare for s in scores), abs=1e-6)
            assert row.profit_min == pytest.approx(min(s.profit for s in scores), abs=1e-6)
            assert row.welfare_max == pytest.approx(truth.best_welfare(corners), abs=1e-6)
            assert row.line_loading_max == pytest.approx(max(s.max_line_loading for s in scores))

    alone = cm.enumerate_equilibria(scenario, lambda _: menu, range_only=True)
    assert_listed_equilibria_hold(alone, slot, menu)
    found, sets = alone.range.iloc[0], result.sets
    assert found.complete or (solar_on_feeder and slot.feeder.in_mesh.any())
    assert found.welfare_min_bound - 1e-6 <= sets.welfare_min.min()
    assert found.welfare_min >= sets.welfare_min_bound.min() - 1e-6
    assert found.welfare_max == pytest.approx(sets.welfare_max.max(), abs=1e-6)
    assert found.overload_kwh_max == pytest.approx(sets.overload_kwh_max.max(), abs=1e-6)


def single_station_menu(slot, seed):
    """Options at round prices, with quotas, energy limits and types that they are meant for."""
    rng = np.random.default_rng(seed)
    meant = [k if rng.random() < 0.5 else -1 for k in range(3)] + [-1]
    reach, stations = slot.reach, len(slot.stations)
    station = [rng.choice(reach.station[reach.type == k] if k >= 0 else stations) for k in meant]
    return cm.Menu.of_options(
        np.eye(stations)[station],
        fee=rng.choice([0.0, 0.0, 2.0, 5.0], 4),
        per_kwh=rng.choice([0.1, 0.1, 0.2], 4),
        max_kwh=rng.choice([30, np.inf, np.inf], 4),
        quota_per_h=rng.choice([np.inf, np.inf, np.inf, 0.0, 2.0, 4.0], 4),
        meant_for=meant,
        names=list("abcd"),
    )


def strained_frames(seed, mesh):
    """Solar at every station and tight lines, so that the lines steer the draws."""
    rng, frames = np.random.default_rng(seed), random_frames(seed, types=3, stations=3)
    ends = [("supply", "a"), ("a", "b"), ("c", "a"), ("b", "c"), ("supply", "c")][: 3 + 2 * mesh]
    frames["lines"] = pd.DataFrame(ends, columns=["from_bus", "to_bus"]).assign(
        line=[f"l{n}" for n in range(len(ends))],
        limit_kw=rng.choice([20.0, 50.0, 120.0], len(ends)),
        reactance=rng.choice([0.1, 0.2, 0.5], len(ends)),
    )
    frames["stations"] = frames["stations"].assign(
        bus=rng.choice(["a", "b", "c"], 3),
        solar_kw=rng.choice([40.0, 90.0], 3),
        capacity_kw=rng.choice([60.0, 120.0], 3),
        price_per_kwh=rng.choice([-0.15, -0.05, 0.0, 0.1, 0.3], 3),
    )
    base = pd.DataFrame({"slot": ["0"], "b": [rng.choice([-15.0, 0.0, 15.0])]})
    return frames | {"supply_buses": ["supply"], "base_load": base}


def assert_sets(result, sets):
    assert result.sets["full_stations"].tolist() == [";".join(s["full_stations"]) for s in sets]
    for end in ("welfare_min", "welfare_max"):
        assert result.sets[end].tolist() == pytest.approx([s[end] for s in sets], rel=1e-6)
    assert result.sets["complete"].all()


@pytest.mark.parametrize("name", ["paper-table5", "two-patterns", "queue-jumping"])
def test_known_sets_and_extremes(name):
    scenario, known = case(name), expected(name)
    result = cm.enumerate_equilibria(scenario)
    assert_sets(result, known["sets"])
    assert len(result.extremes) == known["extremes"]
    assert_listed_equilibria_hold(result, scenario.slot(0), cm.self_routing(scenario.slot(0)))

    row = result.range.iloc[0]
    worst, best = (
        min(s["welfare_min"] for s in known["sets"]),
        known["scores"]["welfare"]["welfare"],
    )
    first_come = known["scores"]["self-routing"]["welfare"]
    assert row[["complete", "sets_complete", "extremes_complete"]].all()
    assert row.price_of_anarchy == pytest.approx(best / worst)
    assert row.welfare_first_come == pytest.approx(first_come)
    assert row.first_come_position == pytest.approx((first_come - worst) / (best - worst))


@pytest.mark.parametrize("slot", [8, 17])
def test_known_sets_of_the_papers_day(slot):
    day = replace(case("paper-day"), solar=None)
    result = cm.enumerate_equilibria(day, slots=slot, extremes=0)
    assert_sets(result, expected("paper-day")["without_solar"][f"slot {slot}"]["sets"])


def test_says_when_self_routing_beats_the_optimum_by_breaking_lines():
    result = cm.enumerate_equilibria(case("paper-day"), slots=17, range_only=True)
    assert result.range.welfare_max[0] > result.range.welfare_optimum[0]
    assert result.witnesses.set_index("equilibrium").overload_kwh["best"] > 0
    assert "breaks line limits" in " ".join(result.notes)


@pytest.mark.parametrize("seed", range(24))
def test_self_routing_agrees_with_brute_force(seed):
    scenario = from_frames_quietly(random_frames(seed, types=3, stations=2 + seed % 2))
    assert_agrees_with_brute_force(scenario, cm.self_routing(scenario.slot(0)))


@pytest.mark.parametrize("seed", range(12))
def test_menus_with_quotas_agree_with_brute_force(seed):
    scenario = from_frames_quietly(random_frames(seed, types=3, stations=2))
    assert_agrees_with_brute_force(scenario, single_station_menu(scenario.slot(0), seed))


@pytest.mark.parametrize("mesh", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_draws_steered_by_lines_agree_with_brute_force(seed, mesh):
    scenario = from_frames_quietly(strained_frames(seed, mesh))
    assert_agrees_with_brute_force(scenario, cm.self_routing(scenario.slot(0)))


@pytest.mark.parametrize("reward", [4.0, 30.0], ids=["zero utility", "positive utility"])
@pytest.mark.parametrize("capacity", [60.0, 90.0, 500.0])
def test_twin_stations_keep_every_extreme_split(capacity, reward):
    scenario = typed(
        [("east", 0.1, 0.1, capacity), ("west", 0.1, 0.1, capacity)],
        [("a", 10, 30, reward, 3), ("b", 20, 20, reward, 3)],
    )
    assert_agrees_with_brute_force(scenario, cm.self_routing(scenario.slot(0)))


def test_degenerate_vertices_are_each_listed_once():
    """Four types that each fill one of four twin stations: the extremes are the permutations."""
    scenario = typed(
        [(f"s{q}", 0.1, 0.1, 30) for q in range(4)], [(f"t{k}", 10, 30, 50, 1) for k in range(4)]
    )
    result = cm.enumerate_equilibria(scenario, lambda _: cm.Menu.of_stations([0.1] * 4))
    flows = result.flows[result.flows["equilibrium"].isin(result.extremes["equilibrium"])]
    whole = flows.groupby("equilibrium").filter(lambda rows: len(rows) == 4)
    assert set(whole.groupby("equilibrium")["station"].agg(tuple)) == set(
        permutations(["s0", "s1", "s2", "s3"])
    )
    assert len(result.extremes) == 24


def towns(count):
    """Copies of `two-patterns` that share no station."""
    stations, drivers, stops = [], [], []
    for n in range(count):
        stations += [(f"near{n}", 0.1, 0.1, 300), (f"middle{n}", 0.2, 0.1, 200)]
        stations += [(f"far{n}", 0.6, 0.1, 1000)]
        drivers += [(f"local{n}", 20, 30, 30, 8, {"route": f"town{n}"})]
        drivers += [(f"through{n}", 40, 40, 60, 10, {"route": f"bypass{n}"})]
        stops += [(f"town{n}", f"near{n}"), (f"town{n}", f"middle{n}")]
        stops += [(f"bypass{n}", f"near{n}"), (f"bypass{n}", f"far{n}")]
    return typed(stations, drivers, routes=pd.DataFrame(stops, columns=["route", "station"]))


def test_independent_parts_multiply():
    row = cm.enumerate_equilibria(towns(3)).range.iloc[0]
    assert (row.sets, row.extremes) == (2**3, 3**3)
    assert row[["sets_complete", "extremes_complete"]].all()


def test_astronomical_lists_are_cut_and_the_range_is_still_exact():
    result = cm.enumerate_equilibria(towns(40), extremes=7, sets=5)
    row = result.range.iloc[0]
    assert (row.welfare_min, row.welfare_max) == pytest.approx((40 * 550, 40 * 1910 / 3))
    assert row.complete
    assert (len(result.sets), len(result.extremes)) == (5, 7)
    assert not row[["sets_complete", "extremes_complete"]].any()
    assert "The list of extremes is cut at 7" in " ".join(result.notes)
    assert "The list of sets is cut at 5" in " ".join(result.notes)


def test_a_list_of_exactly_the_length_asked_for_is_whole():
    table5 = case("paper-table5")
    assert cm.enumerate_equilibria(table5, extremes=16).range.extremes_complete[0]
    assert not cm.enumerate_equilibria(table5, extremes=15).range.extremes_complete[0]


@pytest.mark.parametrize(("types", "stations", "seed"), [(30, 7, 0), (40, 8, 1), (40, 8, 2)])
def test_the_range_alone_is_that_of_all_the_sets(types, stations, seed):
    city = cm.city(types, stations, seed=seed)
    sets = cm.enumerate_equilibria(city, extremes=0).sets
    row = cm.enumerate_equilibria(city, range_only=True).range.iloc[0]
    assert len(sets) > 1
    assert row.complete
    assert row.welfare_min == pytest.approx(sets.welfare_min.min())
    assert row.welfare_max == pytest.approx(sets.welfare_max.max())
    assert row.welfare_max == pytest.approx(row.welfare_optimum)


def test_long_routes_give_the_same_range():
    """Drivers pass down one list of 20 stations, which fill in its order."""
    stations = [(f"s{q:02}", 0.01 * (q + 1), 0.1, 10) for q in range(20)]
    drivers = [("calm", 10, 20, 50, 4), ("hurried", 60, 20, 50, 4.25)]
    row = cm.enumerate_equilibria(typed(stations, drivers), range_only=True).range.iloc[0]
    detours = np.repeat(0.01 * np.arange(1, 21), 2)[:33] / 4  # a quarter of a driver each
    worth = 8.25 * (50 - 2)
    assert row.complete
    assert row.welfare_max == pytest.approx(worth - detours @ np.repeat([60, 10], [17, 16]))
    assert row.welfare_min == pytest.approx(worth - detours @ np.repeat([10, 60], [16, 17]))


@pytest.mark.parametrize("checks", [0, 3, 10, 30, 60, 120])
def test_bounds_hold_wherever_the_time_runs_out(checks, monkeypatch):
    city = cm.city(40, 8, seed=1)
    exact = cm.enumerate_equilibria(city, range_only=True).range.iloc[0]
    ticks = iter(range(10**9))
    monkeypatch.setattr("chargemenu.equilibria.deadline.monotonic", lambda: next(ticks))
    result = cm.enumerate_equilibria(city, time_limit_s=checks)
    row = result.range.iloc[0]
    assert row.welfare_min_bound - 1e-6 <= exact.welfare_min <= row.welfare_min + 1e-6
    assert row.welfare_max - 1e-6 <= exact.welfare_max <= row.welfare_max_bound + 1e-6
    assert row.complete == (row[ENDS].tolist() == [row[f"{end}_bound"] for end in ENDS])
    assert checks or not row.complete
    assert not row[["sets_complete", "extremes_complete"]].any()
    assert "time limit" in " ".join(result.notes)
    assert_listed_equilibria_hold(result, city.slot(0), cm.self_routing(city.slot(0)))


@pytest.mark.parametrize(("seed", "waiting"), [*enumerate(["capacity"] * 6 + ["queue", "curve"])])
def test_results_ignore_row_order_and_the_unit_of_money(seed, waiting):
    frames = random_frames(seed, types=5, stations=4, waiting=waiting)
    other = {
        name: table.sample(frac=1, random_state=seed) if isinstance(table, pd.DataFrame) else table
        for name, table in frames.items()
    }
    other["stations"]["price_per_kwh"] *= 1e4
    other["drivers"][["value_of_time", "reward"]] *= 1e4
    if "amenity" in other.get("routes", ()):
        other["routes"]["amenity"] *= 1e4
    one, two = (
        cm.enumerate_equilibria(from_frames_quietly(f), extremes=8, starts=2)
        for f in (frames, other)
    )
    pd.testing.assert_frame_equal(one.flows, two.flows)
    assert list(map(names, one.sets.full_stations)) == list(map(names, two.sets.full_stations))
    np.testing.assert_allclose(one.sets.welfare_min * 1e4, two.sets.welfare_min, atol=1e-3)
    np.testing.assert_allclose(one.extremes.welfare * 1e4, two.extremes.welfare, atol=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_any_priorities_give_an_equilibrium(seed):
    slot = (random_scenario(seed) if seed % 2 else cm.city(300, 12, seed=seed)).slot(0)
    menu = cm.self_routing(slot)
    contest = Contest.of(Catalogue(slot, menu))
    share = by_priority(contest, np.random.default_rng(seed).random(len(contest)))
    assert cm.certify(slot, menu, contest.flows(share)).holds


def test_drivers_who_must_charge_lose_no_extreme():
    stations = [("a", 0.1, 0.1, 100), ("b", 0.2, 0.13, 130), ("c", 0.5, 0.1, 900)]
    modest, huge = (
        cm.enumerate_equilibria(
            typed(stations, [("x", 10, 30, r, 4.1), ("y", 30, 47, r, 3.3), ("z", 20, 21, 30, 2.7)])
        )
        for r in (100, 1e9)
    )
    assert huge.range.extremes_complete[0]
    np.testing.assert_allclose(
        np.sort(huge.extremes.travel_cost), np.sort(modest.extremes.travel_cost)
    )


def test_totals_scale_with_the_length_of_the_slot():
    frames = strained_frames(1, mesh=False)
    hour, quarter = (
        cm.enumerate_equilibria(from_frames_quietly(frames | {"slot_hours": h})) for h in (1, 0.25)
    )
    totals = [*ENDS, *(f"{end}_bound" for end in ENDS)]
    np.testing.assert_allclose(quarter.sets[totals] * 4, hour.sets[totals])
    np.testing.assert_allclose(quarter.sets.line_loading_min, hour.sets.line_loading_min)
    totals.append("welfare_optimum")
    np.testing.assert_allclose(quarter.range[totals] * 4, hour.range[totals])


@pytest.mark.parametrize(
    ("capacity", "reward", "arrivals", "why"),
    [
        (100, 30, 0, "no drivers arrive"),
        (100, 1, 5, "no open option"),
        (0, 30, 5, "no open option"),
    ],
)
def test_nobody_charging_is_one_equilibrium(capacity, reward, arrivals, why):
    scenario = typed([("only", 0.1, 0.1, capacity)], [("a", 10, 30, reward, arrivals)])
    result = cm.enumerate_equilibria(scenario)
    assert why in result.finding
    assert result.range.loc[0, [*ENDS, "complete", "sets", "extremes"]].tolist() == [
        0,
        0,
        0,
        1,
        1,
        1,
    ]
    assert np.isnan(result.range.price_of_anarchy[0])


def test_the_command_writes_its_tables(cli, tmp_path):
    run = cli("equilibria", "paper-table5", "--extremes", 5, "--out", tmp_path / "out")
    assert run.status == 0
    assert "7,198 to 7,255" in run.out
    assert "cut at 5" in run.out
    first = {
        "range": ["slot", *ENDS, "price_of_anarchy", "complete"],
        "sets": ["slot", "set", "full_stations", "welfare_min", "welfare_max"],
        "extremes": ["slot", "equilibrium", "welfare", "profit", "overload_kwh"],
        "flows": ["slot", "equilibrium", "type", "option", "station", "drivers_per_h"],
    }
    for name, columns in first.items():
        assert list(pd.read_csv(tmp_path / "out" / f"{name}.csv"))[: len(columns)] == columns


def test_a_tariff_from_a_file_is_judged_by_its_worst_equilibrium(cli, tmp_path):
    """A fee of 10 at the near station leaves it to the hurried, who save 20 there, not 4."""
    (tmp_path / "menu.csv").write_text("option,station,fee,per_kwh\nn,near,10,0.1\nf,far,0,0.1\n")
    cm.save(case("queue-jumping"), tmp_path / "scenario")
    run = cli("equilibria", tmp_path / "scenario", "--menu", tmp_path / "menu.csv", "--range-only")
    assert f"give welfare {10 * (80 - 5 - 3) + 20 * (30 - 5 - 3):,}," in run.out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--mechanism", "welfare"], "is a lottery over 2 stations"),
        (["--extremes", "-1"], "extremes must be a whole number"),
        (["--time-limit", "nan"], "time limit must be"),
        (["--slot", "9"], "no slot '9'"),
    ],
)
def test_bad_requests_are_refused(cli, flags, message):
    run = cli("equilibria", "paper-table5", *flags)
    assert run.status == 2
    assert message in run.err
