"""Settle every slot of a meter file under each mechanism, a block of slots at a time."""

from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from wattfair.billing.money import MILLION
from wattfair.billing.tariffs import SlotPrices
from wattfair.community.agents import Bidding
from wattfair.community.community import Community
from wattfair.comparison.auctions import hold_auctions
from wattfair.comparison.day_ahead import add_day, day_planner
from wattfair.comparison.results import Comparison, Contender
from wattfair.comparison.tally import Flows, Tally, grid_cost
from wattfair.families import MECHANISMS, find_mechanism
from wattfair.families.auctions.compensation import check_compensation
from wattfair.families.family import LocalPrice
from wattfair.families.sharing.pool import Pool
from wattfair.market.arrays import Floats, Ints
from wattfair.market.errors import InputError
from wattfair_schemas.negotiation import NegotiationRules

# Small enough for a block's arrays to stay in the processor's cache.
CELLS_PER_BLOCK = 50_000


def contenders(names: Sequence[str], compensation: str | None, bidding: Bidding) -> dict[str, Contender]:
    """By the names given, each MECHANISM or MECHANISM+SCHEME/RULE. With none, all that suit the bidding."""
    suitable = [
        name for name, each in MECHANISMS.items() if not (each.plain_orders_only and bidding.is_flexible)
    ]
    chosen = {}
    for name in names or suitable:
        mechanism, _, own = name.partition("+")
        found = find_mechanism(mechanism)
        if mechanism not in suitable:
            raise InputError(f"{mechanism} takes no flexible orders, so it cannot run with --bidding gerwin")
        chosen[name] = Contender(mechanism, own or (compensation if found.takes_priced_orders else None))
        check_compensation(chosen[name].compensation, found)
    return chosen


def compare(
    community: Community,
    chosen: dict[str, Contender],
    k: float = 0.5,
    negotiation: NegotiationRules | None = None,
    on_progress: Callable[[int], None] = lambda slots: None,
) -> Comparison:
    """A member without a reading is settled as in a live market: as if it used just what it traded."""
    meters, prices = community.alone, community.prices
    slots, members = meters.consumption_kwh.shape
    has_offers = any(MECHANISMS[c.mechanism].book_kind == "bundles" for c in chosen.values())
    carbon = community.grid_kg_co2_per_kwh if has_offers else community.carbon
    tallies = {name: Tally(members, slots, carbon) for name in chosen}
    planners = {
        name: planner
        for name, c in chosen.items()
        if (planner := day_planner(c.mechanism, community, negotiation))
    }
    by_slot = {name: MECHANISMS[c.mechanism] for name, c in chosen.items() if name not in planners}
    rules = {name: each.local_price for name, each in by_slot.items() if each.local_price}
    auctions = {name: chosen[name] for name in by_slot if name not in rules}
    days = deque(meters.days(negotiation.slots if negotiation else None) if planners else ())
    grid_only, deficit, surplus = np.zeros(members), np.zeros(slots), np.zeros(slots)
    grid_only_kg_co2 = None if carbon is None else np.zeros(members)
    step = max(1, CELLS_PER_BLOCK // members)
    for first in range(0, slots, step):
        block = slice(first, first + step)
        net = np.subtract(meters.consumption_kwh[block].T, meters.generation_kwh[block].T, order="C")
        unread = np.isnan(net)
        net[unread] = 0
        whole = np.rint(net * MILLION)
        net = whole / MILLION
        deficit[block] = np.maximum(whole, 0).sum(axis=0)
        surplus[block] = deficit[block] - whole.sum(axis=0)
        grid_only += grid_cost(net, prices.take(block)).sum(axis=1)
        if grid_only_kg_co2 is not None and carbon is not None:
            grid_only_kg_co2 += np.maximum(net, 0) @ carbon[block]

        active = np.flatnonzero((deficit[block] > 0) & (surplus[block] > 0))
        if len(active):
            _share(rules, tallies, first + active, whole.take(active, axis=1), prices)
        if auctions:
            hold_auctions(auctions, tallies, community, k, range(slots)[block], net, unread)
        while days and days[0].stop <= first + step:
            day = days.popleft()
            for name, planner in planners.items():
                add_day(tallies[name], community, day, planner(day))
            on_progress(day.stop)
        if not days:
            on_progress(min(slots, first + step))
    return Comparison(
        community.meters,
        prices,
        chosen,
        tallies,
        grid_only,
        deficit / MILLION,
        surplus / MILLION,
        grid_only_kg_co2,
        community.homes,
    )


def _share(
    rules: dict[str, LocalPrice],
    tallies: dict[str, Tally],
    slots: Ints,
    net_micro_kwh: Floats,
    prices: SlotPrices,
) -> None:
    prices = prices.take(slots)
    flows = None
    pool = Pool(net_micro_kwh, *prices)
    for name, local_price in rules.items():
        price = pool.price(local_price)
        if not np.isnan(price).all():
            flows = flows or Flows(slots, prices, net_micro_kwh / MILLION, pool.bought_micro_kwh() / MILLION)
            tallies[name].add(flows, flows.bought * np.nan_to_num(price))
