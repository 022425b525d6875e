"""The menu that maximises social welfare."""

from dataclasses import replace

from ..market import Menu, Slot
from .plan import Plan, in_name_order, options_for, per_option
from .welfare_lp import capacity_plan
from .welfare_search import congested_plan


def welfare(slot: Slot) -> Menu:
    """Each served type gets its optimal routing, and pays the marginal cost that it causes.

    Energy is billed by the kWh. Folded into the fee, as in the paper, it would reward claiming
    more energy whenever the price is negative.
    """
    return in_name_order(lambda slot: marginal_cost_menu(slot, welfare_plan(slot)), slot)


def welfare_plan(slot: Slot) -> Plan:
    """The flows that maximise welfare within every station's and line's limit."""
    return capacity_plan(slot) if slot.waiting == "capacity" else congested_plan(slot)


def marginal_cost_menu(slot: Slot, plan: Plan) -> Menu:
    """The options that carry out a plan, at its marginal costs."""
    menu = options_for(slot, plan.flow)
    fee = per_option(slot, plan.flow, plan.delay_cost)
    return replace(menu, fee=fee, per_kwh=menu.expected(plan.per_kwh), design=plan.design)
