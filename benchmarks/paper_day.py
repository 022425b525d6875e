"""Designing the menus of `paper-day`, against general-purpose solvers on the same problems.

Each side starts from the loaded slots and ends with prices. The CVXPY script states each slot's
welfare LP in matrix form and reads its duals, with the default solver; it skips our second LP, for
the least revenue. SCIP gets the bilinear profit problem of the tests, at the same relative gap.
"""

import numpy as np

import chargemenu as cm
from benchmarks.harness import at_least, at_most, isolated, timed
from tests import oracles


def cvxpy_welfare(slot: cm.Slot, worth: np.ndarray, lines: tuple[np.ndarray, ...]) -> float:
    import cvxpy as cp

    base, per_station, limit = lines
    flow = cp.Variable(worth.shape, nonneg=True)
    grid, solar = (cp.Variable(worth.shape[1], nonneg=True) for _ in range(2))
    balance = slot.energy_kwh @ flow == grid + solar
    problem = cp.Problem(
        cp.Maximize(cp.sum(cp.multiply(np.nan_to_num(worth), flow)) - slot.price_per_kwh @ grid),
        [
            balance,
            flow[np.isnan(worth)] == 0,
            cp.sum(flow, axis=1) <= slot.arrivals_per_h,
            grid <= slot.capacity_kw,
            solar <= slot.solar_kw,
            base + per_station @ grid <= limit,
            base + per_station @ grid >= -limit,
        ],
    )
    problem.solve()
    assert balance.dual_value is not None
    return problem.value


def whole_day() -> None:
    cm.compare(cm.load("paper-day"))


def main() -> None:
    day = cm.load("paper-day")
    dense = [(slot, oracles.worth_table(slot), oracles.line_flows(slot)) for slot in day]
    ours, value = timed(lambda: sum(cm.welfare(slot).design.planned for slot in day), 9)
    theirs, known = timed(lambda: sum(cvxpy_welfare(*slot) for slot in dense), 9)
    np.testing.assert_allclose(value, known, rtol=1e-6)
    at_least("welfare, times faster than CVXPY", theirs / ours, 3, f"{ours:.3f} s, {theirs:.3f} s")

    ours, value = timed(lambda: sum(cm.profit(slot).design.planned for slot in day), 3)
    theirs, known = timed(lambda: sum(oracles.bilinear_profit(slot)[0] for slot in day))
    np.testing.assert_allclose(value, known, rtol=1e-5)
    at_least("profit, times faster than SCIP", theirs / ours, 10, f"{ours:.2f} s, {theirs:.1f} s")
    at_most("compare paper-day, peak MB", isolated(whole_day)[0], 500)


if __name__ == "__main__":
    main()
