"""A result's trades as objects, from columns with an entry for each trader."""

from collections.abc import Iterable, Sequence

from wattfair_schemas.messages import Trade
from wattfair_schemas.network_rounds import AtBus


def trades_in_columns(
    names: Sequence[str],
    columns: Iterable[Sequence[int]],
    co2_milligrams: Sequence[int] | None = None,
    at_buses: Sequence[AtBus] | None = None,
) -> list[Trade]:
    """The columns are whether each buys, its energy, its payment and its compensation."""
    absent = [None] * len(names)
    return [
        Trade(
            participant=name,
            side="buy" if buys else "sell",
            energy_micro_kwh=micro_kwh,
            payment_micros=pays,
            compensation_micros=compensates,
            co2_milligrams=emits,
            at_bus=at_bus,
        )
        for name, buys, micro_kwh, pays, compensates, emits, at_bus in zip(
            names, *columns, co2_milligrams or absent, at_buses or absent, strict=True
        )
    ]
