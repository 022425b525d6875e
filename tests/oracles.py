"""The model written a second time, plainly, with none of the package's solvers or sparse data."""

import numpy as np
from pyscipopt import Model, quicksum
from scipy.optimize import LinearConstraint, linprog, minimize


def worth_table(slot):
    """(types, stations): reward + amenity − value of time × detour; nan off the route."""
    reach = slot.reach
    table = np.full((len(slot.types), len(slot.stations)), np.nan)
    for k, q, detour, amenity in zip(
        reach.type, reach.station, reach.detour_h, reach.amenity, strict=True
    ):
        table[k, q] = slot.reward[k] + amenity - slot.value_of_time[k] * detour
    return table


def deliverable(slot):
    plugs = np.nan_to_num(slot.plugs * slot.plug_kw, nan=np.inf)
    return np.minimum(slot.capacity_kw + slot.solar_kw, plugs)


def line_flows(slot):
    """The base flows, the flow per kW at each station, and the limits, from voltage angles."""
    feeder = slot.feeder
    incidence = np.zeros((len(feeder.lines), len(feeder.buses)))
    for line, ends in enumerate(zip(feeder.to_bus, feeder.from_bus, strict=True)):
        incidence[line, ends] = 1, -1
    incidence[:, feeder.is_supply] = 0
    per_angle = incidence / np.nan_to_num(feeder.reactance, nan=1.0)[:, None]
    per_bus = per_angle @ np.linalg.pinv(incidence.T @ per_angle)
    per_station = np.column_stack([per_bus, np.zeros(len(per_bus))])[:, feeder.station_bus]
    base = per_bus @ slot.base_load_kw
    return base, per_station.round(13), np.maximum(feeder.limit_kw, abs(base))


def may_buy(slot, k, t):
    """The paper's rule: no more energy than type t, and every station of its route."""
    reachable = ~np.isnan(worth_table(slot))
    return slot.energy_kwh[k] <= slot.energy_kwh[t] and (reachable[k] >= reachable[t]).all()


def _welfare_limits(slot, most_kw):
    """Rows, their limits, and upper bounds, over dense flows and then the grid draws."""
    worth = worth_table(slot)
    n, m = worth.shape
    served, load = np.kron(np.eye(n), np.ones(m)), np.kron(slot.energy_kwh, np.eye(m))
    base, per_station, limit = line_flows(slot)
    no_flows = np.zeros((len(base), n * m))
    rows = np.block(
        [
            [served, np.zeros((n, m))],
            [load, np.zeros((m, m))],
            [load, -np.eye(m)],
            [-load, np.eye(m)],
            [no_flows, per_station],
            [no_flows, -per_station],
        ]
    )
    limits = [slot.arrivals_per_h, most_kw, slot.solar_kw, np.zeros(m), limit - base, limit + base]
    upper = [np.where(np.isnan(worth), 0, np.inf).ravel(), slot.capacity_kw]
    return rows, np.concatenate(limits), np.concatenate(upper)


def optimal_welfare(slot):
    """The welfare LP in dense form."""
    rows, limits, upper = _welfare_limits(slot, deliverable(slot))
    cost = np.concatenate([-np.nan_to_num(worth_table(slot)).ravel(), slot.price_per_kwh])
    found = linprog(cost, rows, limits, bounds=[(0, top) for top in upper])
    assert found.status == 0
    return -found.fun


def bilinear_profit(slot, *, gap=1e-6, time_limit_s=600.0):
    """The paper's profit problem in prices, lotteries and admitted shares, by SCIP.

    It takes `capacity` and `curve`. Returns the best profit found and SCIP's bound.
    """
    worth = worth_table(slot)
    types = np.flatnonzero(slot.arrivals_per_h > 0)
    route = {k: np.flatnonzero(~np.isnan(worth[k])) for k in types}
    stations, big = range(len(slot.stations)), 4 * np.nanmax(abs(worth)) + 1
    model = Model()
    model.hideOutput()
    model.setParams({"limits/gap": gap, "limits/time": time_limit_s, "numerics/feastol": 1e-7})
    lottery = {(k, q): model.addVar(ub=1) for k in types for q in route[k]}
    admitted = {pair: model.addVar(ub=1) for pair in lottery}
    rent = {k: model.addVar(ub=big) for k in types}

    kw = slot.arrivals_per_h * slot.energy_kwh
    loads = [quicksum(kw[k] * admitted[k, q] for k in types if q in route[k]) for q in stations]
    wait = [0.0 for _ in stations]
    if slot.waiting == "curve":
        for q in stations:
            wait[q], used = model.addVar(ub=slot.curve_h[q]), model.addVar(ub=1)
            model.addCons(used * deliverable(slot)[q] == loads[q])
            model.addCons(wait[q] == slot.curve_h[q] * used ** int(slot.curve_power[q]))

    def value(k, t, shares=lottery):
        hourly = slot.value_of_time[k]
        return quicksum((worth[k, q] - hourly * wait[q]) * shares[t, q] for q in route[t])

    for k in types:
        offered, whole, share = model.addVar(vtype="B"), model.addVar(vtype="B"), model.addVar(ub=1)
        model.addCons(quicksum(lottery[k, q] for q in route[k]) == offered)
        model.addCons(quicksum(admitted[k, q] for q in route[k]) == share)
        model.addCons(share <= offered)
        model.addCons(share >= whole)
        model.addCons(rent[k] <= big * whole)
        for q in route[k]:
            model.addCons(admitted[k, q] == share * lottery[k, q])
        for t in types:
            fits = slot.energy_kwh[k] <= slot.energy_kwh[t] and set(route[t]) <= set(route[k])
            if t != k and fits:
                model.addCons(rent[k] >= value(k, t) - (value(t, t) - rent[t]))

    grid = [model.addVar(ub=slot.capacity_kw[q]) for q in stations]
    for q, load in enumerate(loads):
        model.addCons(load + 0 * grid[q] <= deliverable(slot)[q])
        model.addCons(grid[q] <= load)
        model.addCons(grid[q] >= load - slot.solar_kw[q])
    for base, per_station, limit in zip(*line_flows(slot), strict=True):
        flow = quicksum(per_station[q] * grid[q] for q in stations)
        model.addCons(flow <= limit - base)
        model.addCons(flow >= -limit - base)
    profit = quicksum(slot.arrivals_per_h[k] * (value(k, k, admitted) - rent[k]) for k in types)
    profit -= quicksum(slot.price_per_kwh[q] * grid[q] for q in stations)
    if slot.waiting == "curve":  # SCIP takes only linear objectives
        earned, profit = profit, model.addVar()
        model.addCons(profit <= earned)
    model.setObjective(profit, "maximize")
    model.optimize()
    return model.getPrimalbound(), model.getDualbound()


def utilities(slot, menu, wait_h=None):
    """(types, options): each option's utility, option by option; -inf where it is barred."""
    worth, lottery = worth_table(slot), menu.routing.toarray()
    hours = np.zeros(worth.shape) + (0 if wait_h is None else wait_h)
    if slot.waiting == "queue":
        hours += np.outer(slot.energy_kwh, slot.plugs / np.maximum(deliverable(slot), 1e-300))
    table = np.full((len(slot.types), len(menu)), -np.inf)
    for k, o in np.ndindex(table.shape):
        used, meant = lottery[o] > 0, menu.meant_for[o]
        needed = used if meant < 0 else ~np.isnan(worth[meant])
        if slot.energy_kwh[k] <= menu.max_kwh[o] and not np.isnan(worth[k, needed]).any():
            visit = lottery[o, used] @ (worth[k] - slot.value_of_time[k] * hours[k])[used]
            table[k, o] = visit - menu.fee[o] - menu.per_kwh[o] * slot.energy_kwh[k]
    return table


def greatest_temptation(slot, menu, wait_h=None):
    """The most that any arriving type gains over its own option, by lying or by leaving."""
    table = utilities(slot, menu, wait_h)
    own = np.zeros(len(slot.types))
    own[menu.meant_for] = table[menu.meant_for, np.arange(len(menu))]
    return (table.max(axis=1, initial=0) - own)[slot.arrivals_per_h > 0].max(initial=0)


def erlang_c_by_recursion(plugs, busy):
    blocked = 1.0
    for plug in range(1, int(plugs) + 1):
        blocked = busy * blocked / (plug + busy * blocked)
    return blocked / (1 - busy / plugs * (1 - blocked))


def waits(slot, flow):
    """Each station's wait at flows of (types, stations)."""
    load, most = slot.energy_kwh @ flow, deliverable(slot)
    if slot.waiting == "curve":
        return slot.curve_h * (load / most) ** slot.curve_power
    wait = np.zeros(len(load))
    for q in np.flatnonzero(load > 0):
        plugs, kw = slot.plugs[q], most[q] / slot.plugs[q]
        busy = min(load[q] / kw, plugs * (1 - 1e-12))
        mean_service = slot.energy_kwh**2 @ flow[:, q] / (kw * load[q])
        spread = (1 + slot.service_cv**2) / 2
        wait[q] = erlang_c_by_recursion(plugs, busy) / (plugs - busy) * spread * mean_service
    return wait


def searched_welfare(slot, starts):
    """The best welfare under queue or curve that SLSQP finds from some random starts."""
    worth, most = worth_table(slot), deliverable(slot)
    if slot.waiting == "queue":
        worth = worth - np.outer(slot.value_of_time * slot.energy_kwh, slot.plugs / most)
    n, m = worth.shape
    rows, limits, upper = _welfare_limits(slot, most * (1 - 1e-6 * (slot.waiting == "queue")))
    size = np.concatenate([np.repeat(slot.arrivals_per_h, m), most])
    scale = np.nanmax(abs(worth)) * slot.arrivals_per_h.sum()

    def loss(shares):
        flow, grid = np.split(np.maximum(shares, 0) * size, [n * m])
        flow = flow.reshape(n, m)
        delay = slot.value_of_time @ flow @ waits(slot, flow)
        return (delay + slot.price_per_kwh @ grid - np.nansum(flow * worth)) / scale

    rng, best = np.random.default_rng(0), 0.0
    for _ in range(starts):
        start = rng.random(len(size)) ** 4 * (upper > 0)
        start *= 0.8 / max((slot.energy_kwh @ (start * size)[:-m].reshape(n, m) / most).max(), 1)
        found = minimize(
            loss,
            np.minimum(start, upper / size),
            method="SLSQP",
            bounds=[(0, top) for top in np.minimum(upper / size, 1)],
            constraints=LinearConstraint(rows * size / 100, ub=limits / 100),
            options={"ftol": 1e-12, "maxiter": 200},
        )
        if (rows @ (found.x * size) <= limits + 1e-7).all():
            best = max(best, -found.fun * scale)
    return best
