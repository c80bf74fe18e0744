"""Settle every slot of a meter file under each mechanism, a block of slots at a time."""

from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from wattfair.agents import Agents, Bidding
from wattfair.arrays import Floats, Ints
from wattfair.book import book_of_columns
from wattfair.clearing import clear
from wattfair.community import Community
from wattfair.comparison.day_ahead import add_day, day_planner
from wattfair.comparison.results import Comparison, Contender
from wattfair.comparison.tally import Flows, Tally, grid_cost
from wattfair.compensation import check_compensation
from wattfair.errors import InputError
from wattfair.mechanisms import MECHANISMS, find_mechanism
from wattfair.mechanisms.rules import LocalPrice
from wattfair.mechanisms.sharing import Pool
from wattfair.meter_data import MeterData
from wattfair.money import MILLION
from wattfair.tariffs import SlotPrices
from wattfair_schemas.base import round_id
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
        chosen[name] = Contender(mechanism, own or (compensation if found.takes_bids else None))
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
    meters, prices, agents = community.alone, community.prices, community.agents
    slots, members = meters.consumption_kwh.shape
    tallies = {name: Tally(members, slots) for name in chosen}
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

        active = np.flatnonzero((deficit[block] > 0) & (surplus[block] > 0))
        if len(active):
            _share(rules, tallies, first + active, whole.take(active, axis=1), prices)
        if auctions:
            block_slots = np.arange(slots)[block]
            for name, (bought, paid) in _auction(auctions, meters, prices, agents, k, block_slots).items():
                tallies[name].add(Flows(block_slots, prices.take(block), net, bought, unread), paid)
        while days and days[0].stop <= first + step:
            day = days.popleft()
            for name, planner in planners.items():
                add_day(tallies[name], community, day, planner(day))
            on_progress(day.stop)
        on_progress(min(slots, first + step))
    return Comparison(
        community.meters, prices, chosen, tallies, grid_only, deficit / MILLION, surplus / MILLION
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


def _auction(
    auctions: dict[str, Contender],
    meters: MeterData,
    prices: SlotPrices,
    agents: Agents,
    k: float,
    slots: Ints,
) -> dict[str, Floats]:
    """For each auction, what each member bought and what it paid in each slot."""
    names = np.array(meters.participants)
    results = {name: np.zeros((2, len(names), len(slots))) for name in auctions}
    for column, slot in enumerate(slots.tolist()):
        tariff = prices.tariff(slot)
        bids = agents.bids(slot, tariff)
        if bids.buys.all() or not bids.buys.any():
            continue
        book = book_of_columns(
            names[bids.members], bids.buys, bids.kwh, bids.price, bids.flexibility, None, tariff
        )
        members = bids.members[np.argsort(names[bids.members])]
        for name, each in auctions.items():
            outcome = clear(
                book, each.mechanism, compensation=each.compensation, k=k, round=round_id(meters.starts[slot])
            )
            bought = np.where(outcome.is_buyer, outcome.kwh, -outcome.kwh)
            results[name][:, members, column] = bought, outcome.payment + outcome.compensation
    return results
