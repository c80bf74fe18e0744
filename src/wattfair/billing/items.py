"""A member's entries for a period, with what it bought apart from what it sold, as a document needs them."""

from typing import NamedTuple


class Items(NamedTuple):
    """Amounts are positive when the member pays, and the five of them add up to its entries exactly.

    Energy is positive either way, except in corrections, where every field is a difference.
    """

    bought_micro_kwh: int = 0
    bought_micros: int = 0
    """Payment and compensation, for energy from neighbours."""
    sold_micro_kwh: int = 0
    sold_micros: int = 0
    fee_micros: int = 0
    imported_micro_kwh: int = 0
    imported_micros: int = 0
    """For energy from the grid."""
    exported_micro_kwh: int = 0
    exported_micros: int = 0
    saving_micros: int = 0
    provisional_slots: int = 0

    @property
    def amount_micros(self) -> int:
        return (
            self.bought_micros
            + self.sold_micros
            + self.fee_micros
            + self.imported_micros
            + self.exported_micros
        )


class Itemised(NamedTuple):
    own: Items
    """For the period's own slots."""
    corrections: dict[int, Items]
    """Booked in the period for earlier slots, by the start of the local day that those lie in."""
    days: dict[int, Items]
    """`own`, by the start of each local day."""
