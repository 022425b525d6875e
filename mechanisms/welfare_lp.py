"""The welfare optimum under hard capacities, which is one linear program in the flows."""

import numpy as np

from ..equilibria.linear import Program, Units
from ..equilibria.supply import Supply, supply_surplus
from ..market import Design, Slot
from ..market.arrays import Floats, max_by
from .plan import Plan, tidy

_PROVED = 1e-8


def capacity_plan(slot: Slot) -> Plan:
    """The optimal flows, priced by the multipliers that raise the least revenue."""
    reach, units, program = slot.reach, Units.of(slot), Program()
    program.set_option("presolve", "off")
    supply = Supply.add_to(program, slot, units)
    pairs = np.flatnonzero(slot.in_service[reach.station] & (slot.arrivals_per_h[reach.type] > 0))
    type, station = reach.type[pairs], reach.station[pairs]
    x = program.variables(len(pairs), gain=slot.worth[pairs] / units.money)
    program.add(program.rows(len(slot.types), upper=slot.arrivals_per_h / units.flow)[type], x)
    program.add(supply.balance[station], x, slot.energy_kwh[type] / units.energy)

    optimum = program.maximise().required("the welfare program")
    load = optimum.x[supply.grid] + optimum.x[supply.solar]
    dual = program.least_duals(optimum, supply.balance, load) * units.per_kwh
    flow, line_price = np.zeros(len(reach.type)), np.zeros(len(slot.feeder.lines))
    flow[pairs], line_price[supply.lines] = optimum.x[x] * units.flow, dual[supply.line_rows]
    per_kwh, planned = dual[supply.balance], optimum.value * units.per_h
    bound = max(_dual_bound(slot, per_kwh, line_price), planned)
    proved = bound - planned <= _PROVED * max(planned, units.per_h)
    design = Design("welfare", planned, bound, "optimal" if proved else "local")
    return Plan(tidy(slot, flow), per_kwh, np.zeros(len(flow)), design)


def _dual_bound(slot: Slot, per_kwh: Floats, line_price: Floats) -> float:
    """A bound on welfare that rests on the prices alone, not on the solver's verdict."""
    reach = slot.reach
    utility = slot.worth - slot.energy_kwh[reach.type] * per_kwh[reach.station]
    utility *= slot.in_service[reach.station]
    best = np.maximum(max_by(reach.type, utility, len(slot.types)), 0)
    return float((slot.arrivals_per_h * best).sum()) + supply_surplus(slot, per_kwh, line_price)
