"""Bills from trades and meters, as double entries in whole millionths.

With q the energy bought locally and n the metered net consumption:

    bill = payment + compensation + fee + grid(n - q)
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from wattfair.billing.money import cost_micros
from wattfair_schemas.messages import Trade
from wattfair_schemas.tariffs import Tariff

MEMBER_PREFIX = "member:"
OPERATOR = "operator"
GRID = "grid"
BALANCING = "balancing"


class Entry(NamedTuple):
    """What an account owes for a round, or a change in that. Every field adds up over a round's entries.

    `missing_readings` is 1 for a member settled provisionally, and -1 in the correction that ends that.
    """

    payment_micros: int = 0
    compensation_micros: int = 0
    fee_micros: int = 0
    grid_micros: int = 0
    local_micro_kwh: int = 0
    metered_micro_kwh: int = 0
    missing_readings: int = 0
    local_co2_milligrams: int = 0
    grid_co2_milligrams: int = 0

    @property
    def amount_micros(self) -> int:
        return self.payment_micros + self.compensation_micros + self.fee_micros + self.grid_micros

    @property
    def co2_milligrams(self) -> int:
        return self.local_co2_milligrams + self.grid_co2_milligrams


def added(entries: Iterable[Entry]) -> Entry:
    return Entry(*map(sum, zip(*entries, strict=True)))


def member_account(participant: str) -> str:
    return MEMBER_PREFIX + participant


def grid_cost_micros(net_micro_kwh: int, tariff: Tariff) -> int:
    return cost_micros(net_micro_kwh, tariff.retail if net_micro_kwh > 0 else tariff.feed_in)


def settle(trades: Iterable[Trade], metered: Mapping[str, int | None], tariff: Tariff) -> dict[str, Entry]:
    """What every account owes for a round. The amounts add up to exactly zero.

    `metered` has each member's net consumption in millionths of a kWh, or None without a reading.
    """
    trade_of = {trade.participant: trade for trade in trades}
    owed = {
        member_account(name): _bill(trade_of.get(name), metered.get(name), tariff)
        for name in sorted({*metered, *trade_of})
    }
    members = added(owed.values())
    real_grid_bill = grid_cost_micros(members.metered_micro_kwh, tariff)
    owed[OPERATOR] = Entry(-members.payment_micros, -members.compensation_micros, -members.fee_micros)
    owed[GRID] = Entry(grid_micros=-real_grid_bill)
    # Deviations that cancel inside the community are charged to members but never reach the grid.
    owed[BALANCING] = Entry(grid_micros=real_grid_bill - members.grid_micros)
    return owed


def _bill(trade: Trade | None, metered_micro_kwh: int | None, tariff: Tariff) -> Entry:
    local = trade.bought_micro_kwh if trade else 0
    net = local if metered_micro_kwh is None else metered_micro_kwh
    return Entry(
        payment_micros=trade.payment_micros if trade else 0,
        compensation_micros=trade.compensation_micros if trade else 0,
        fee_micros=cost_micros(max(local, 0), tariff.fee),
        grid_micros=grid_cost_micros(net - local, tariff),
        local_micro_kwh=local,
        metered_micro_kwh=net,
        missing_readings=int(metered_micro_kwh is None),
        local_co2_milligrams=trade.co2_milligrams or 0 if trade and local > 0 else 0,
        grid_co2_milligrams=cost_micros(max(net - local, 0), tariff.kg_co2_per_kwh or 0),
    )


def entries_to_post(owed: Mapping[str, Entry], posted: Mapping[str, Entry]) -> dict[str, Entry]:
    """The entries that bring what is posted to what is owed. There are none if nothing changed."""
    entries = {}
    for account in dict.fromkeys([*owed, *posted]):
        now, before = owed.get(account, Entry()), posted.get(account, Entry())
        # A member's first entry is posted even when it is zero, so the statement shows the slot.
        if now != before or (account not in posted and account.startswith(MEMBER_PREFIX)):
            entries[account] = Entry(*(a - b for a, b in zip(now, before, strict=True)))
    return entries
