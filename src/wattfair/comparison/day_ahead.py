"""The mechanisms that plan a day at a time: the negotiation, and the equilibrium with batteries."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from wattfair.assets.street import Street
from wattfair.billing.money import MILLION
from wattfair.community.community import Community
from wattfair.comparison.tally import Flows, Tally
from wattfair.families import MECHANISMS
from wattfair.families.negotiated.coordinator import Agreement, negotiate
from wattfair.families.sharing.pool import Pool, at_price
from wattfair.market.arrays import Floats
from wattfair_schemas.base import round_id
from wattfair_schemas.negotiation import NegotiationRules


class Planned(NamedTuple):
    price: Floats
    bought_kwh: Floats
    battery_kwh: Floats
    agreement: Agreement | None = None


def day_planner(
    mechanism: str, community: Community, rules: NegotiationRules | None
) -> Callable[[range], Planned] | None:
    """A function to call for one day after another. None if the mechanism goes slot by slot."""
    if MECHANISMS[mechanism].negotiates:
        return partial(_negotiated, community, community.street(), community.negotiation_rules(rules))
    if mechanism == "equilibrium" and any(community.batteries):
        return partial(_optimal, community, community.street())
    return None


def _negotiated(community: Community, street: Street, rules: NegotiationRules, day: range) -> Planned:
    prices = community.prices.take(slice(day.start, day.stop))
    street.begin_day(community.planners.expected_net(day), prices, community.meters.interval_seconds)
    agreement = negotiate(street.households, prices, community.meters.interval_seconds, rules)
    return Planned(agreement.price, agreement.bought_kwh, street.end_day(agreement.bought_kwh), agreement)


def _optimal(community: Community, street: Street, day: range) -> Planned:
    # Pyomo is slow to import.
    from wattfair.families.sharing.central_plan import solve_day

    prices, net = community.prices.take(slice(day.start, day.stop)), community.meters.take(day).net_kwh.T
    hours = community.meters.interval_seconds / 3600
    optimum = solve_day(np.nan_to_num(net), hours, prices, community.batteries, street.stored_kwh)
    street.stored_kwh = optimum.stored_kwh
    pool = Pool(np.rint(np.nan_to_num(net + optimum.battery) * MILLION), *prices)
    return Planned(pool.price(at_price(optimum.price)), pool.bought_micro_kwh() / MILLION, optimum.battery)


def add_day(tally: Tally, community: Community, day: range, planned: Planned) -> None:
    slots = np.arange(day.start, day.stop)
    net, alone = (
        community.meters.take(day).net_kwh.T + planned.battery_kwh,
        community.alone.take(day).net_kwh.T,
    )
    unread, (net, alone) = np.isnan(net), (np.nan_to_num(each).round(6) for each in (net, alone))
    flows = Flows(slots, community.prices.take(slots), net, planned.bought_kwh, unread, alone)
    tally.add(flows, planned.bought_kwh * np.nan_to_num(planned.price))
    if planned.agreement:
        tally.negotiations[round_id(community.meters.starts[day.start])] = planned.agreement.record
        tally.residuals.append(planned.agreement.residuals)
