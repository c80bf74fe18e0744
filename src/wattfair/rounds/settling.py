"""What each account owes for a market's rounds, once their meters are read."""

from collections.abc import Sequence

import numpy as np

from wattfair.billing.ledger import HOUSE_ACCOUNTS, entries_owed
from wattfair.billing.settlement import grid_cost_micros, settle
from wattfair.families import find_mechanism
from wattfair.market.arrays import Ints, Mask
from wattfair.market.columns import Allocations, Metered
from wattfair.market.millionths import MILLION
from wattfair.market.outcome import Deliveries
from wattfair.market.packed_round import checked_trades
from wattfair.market.prices import Tariffs
from wattfair.market.roster import Roster
from wattfair_schemas.columns import AnyResult, ResultColumns
from wattfair_schemas.markets import RoundTerms
from wattfair_schemas.messages import Delivery


def settle_rounds(
    results: Sequence[AnyResult],
    terms: Sequence[RoundTerms],
    roster: Roster,
    metered: Metered,
    is_member: Mask,
) -> tuple[Ints, Mask]:
    """The entries that `entries_owed` gives, and which members have one. Members go by number here.

    The rounds have one mechanism, and are all paused or none. A trader is billed even if it was no member
    in the slot, because a gate stays open past its slot while the clock is down.
    """
    cleared, has_trade = _allocations(results, roster)
    is_billed = is_member[:, roster.by_name] | has_trade
    read = Metered(
        metered.net_micro_kwh[:, roster.by_name] * is_billed, metered.missing[:, roster.by_name] | ~is_billed
    )
    tariffs = Tariffs.of([each.tariff for each in terms])
    billed = (
        cleared if terms[0].paused else find_mechanism(terms[0].mechanism).allocate(cleared, read, tariffs)
    )
    bills = settle(billed, read, tariffs)
    owed = entries_owed(
        bills, grid_cost_micros(bills.metered_micro_kwh, tariffs), is_billed, np.zeros_like(is_billed)
    )
    house = len(HOUSE_ACCOUNTS)
    if (np.diff(roster.by_name) < 0).any():
        owed[:, :, house:] = owed[:, :, house + roster.place_by_name]
    return owed, is_billed[:, roster.place_by_name]


def _allocations(results: Sequence[AnyResult], roster: Roster) -> tuple[Allocations, Mask]:
    amounts = np.zeros((4, len(results), len(roster)), dtype=np.int64)
    has_trade, deliveries = np.zeros(amounts.shape[1:], dtype=np.bool_), {}
    for row, result in enumerate(results):
        if isinstance(result, ResultColumns):
            buys, energy, payment, compensation = checked_trades(result)
            columns = roster.place_by_name[roster.numbers_in(result.participants)]
            amounts[:3, row, columns] = np.where(buys != 0, energy, -energy), payment, compensation
        elif result.trades:
            columns = roster.place_by_name[roster.numbers(trade.participant for trade in result.trades)]
            amounts[:, row, columns] = np.transpose(
                [
                    (t.bought_micro_kwh, t.payment_micros, t.compensation_micros, t.co2_milligrams or 0)
                    for t in result.trades
                ]
            )
            if result.deliveries:
                deliveries[row] = _deliveries(result.deliveries, roster)
        else:
            continue
        has_trade[row, columns] = True
    local, payment, compensation, co2 = amounts
    return Allocations(local, payment, compensation, co2, deliveries), has_trade


def _deliveries(sent: list[Delivery], roster: Roster) -> Deliveries:
    return Deliveries(
        roster.place_by_name[roster.numbers(each.seller for each in sent)],
        roster.place_by_name[roster.numbers(each.buyer for each in sent)],
        np.array([each.energy_micro_kwh / MILLION for each in sent]),
        np.array([each.price for each in sent]),
        reliability=np.array([each.reliability or 0.0 for each in sent]),
    )
