"""How long drivers wait at a station, under each waiting model."""

import numpy as np
from scipy.special import gammaincc, gammaln, xlogy

from .arrays import Floats, ratio
from .slot import Slot


def _erlang_b(plugs: Floats, busy: Floats) -> Floats:
    # As a Poisson probability over its distribution function: powers and
    # factorials overflow at 171 plugs, and the recursion costs a step per plug.
    mass: Floats = np.exp(xlogy(plugs, busy) - busy - gammaln(plugs + 1))
    return mass / gammaincc(plugs + 1, busy)


def wait_curve(slot: Slot, load_kw: Floats) -> tuple[Floats, Floats]:
    """Each station's wait in hours at a load, and its slope in hours per kW.

    Under `queue` both are per kWh of the station's energy mix, Σe²x ÷ Σex, and infinite from
    the load at which the queue never clears. A station out of service has no wait.
    """
    used = ratio(load_kw, slot.deliverable_kw)
    per_kw = ratio(np.ones(1), slot.deliverable_kw)
    if slot.waiting == "capacity":
        return np.zeros_like(used), np.zeros_like(used)
    if slot.waiting == "curve":
        power = slot.curve_power
        steep = slot.curve_h * power * np.maximum(used, 1e-100) ** (power - 1)
        return slot.curve_h * used**power * slot.in_service, steep * per_kw

    plugs = np.where(slot.in_service, slot.plugs, 1.0)
    stable = used < 1
    busy = np.where(stable, np.maximum(used, 1e-100), 0.5) * plugs
    idle = plugs - busy
    blocked = _erlang_b(plugs, busy)
    d_blocked = blocked * (idle / busy + blocked)
    spread = idle + busy * blocked
    queued = plugs * blocked / (spread * idle)  # Erlang C ÷ idle plugs
    d_queued = plugs * d_blocked / (spread * idle) + queued * (
        1 / idle + (1 - blocked - busy * d_blocked) / spread
    )
    hours = (1 + slot.service_cv**2) / 2 * plugs * per_kw
    return (
        np.where(stable, hours * queued * (used > 0), np.inf),
        np.where(stable, hours * d_queued * plugs * per_kw, np.inf),
    )


def wait_h(slot: Slot, load_kw: Floats, squared_energy: Floats) -> Floats:
    """Each station's mean wait, from its load Σex and its Σe²x.

    Under `queue` this is the Lee–Longton M/G/c formula, which is exact for one plug.
    """
    wait = wait_curve(slot, load_kw)[0]
    return wait * ratio(squared_energy, load_kw) if slot.waiting == "queue" else wait
