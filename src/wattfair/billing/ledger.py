"""Accounts and their entries. Each round's entries add up to exactly zero."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wattfair.billing.settlement import Bills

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


def entries_owed(bills: Bills, row: int, names: Sequence[str]) -> dict[str, Entry]:
    """What every account owes for one slot of the bills, whose columns have these names."""
    # Adding 0 makes numbers of the flags.
    columns = (
        (np.broadcast_to(getattr(bills, name), bills.shape)[row] + 0).tolist() for name in Entry._fields
    )
    owed = dict(zip(map(member_account, names), map(Entry._make, zip(*columns, strict=True)), strict=True))
    members, real_grid_bill = added(owed.values()), int(bills.community_grid_micros[row])
    owed[OPERATOR] = Entry(-members.payment_micros, -members.compensation_micros, -members.fee_micros)
    owed[GRID] = Entry(grid_micros=-real_grid_bill)
    # Deviations that cancel inside the community are charged to members but never reach the grid.
    owed[BALANCING] = Entry(grid_micros=real_grid_bill - members.grid_micros)
    return owed


def entries_to_post(owed: Mapping[str, Entry], posted: Mapping[str, Entry]) -> dict[str, Entry]:
    """The entries that bring what is posted to what is owed. There are none if nothing changed."""
    entries = {}
    for account in dict.fromkeys([*owed, *posted]):
        now, before = owed.get(account, Entry()), posted.get(account, Entry())
        # A member's first entry is posted even when it is zero, so the statement shows the slot.
        if now != before or (account not in posted and account.startswith(MEMBER_PREFIX)):
            entries[account] = Entry(*(a - b for a, b in zip(now, before, strict=True)))
    return entries
