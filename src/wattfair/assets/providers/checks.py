"""The ranges that a provider's numbers must lie in."""

from wattfair.market.errors import InputError

LEAST_EFFICIENCY = 0.1
MOST_PRICE_SHARE = 10
MOST_KG_CO2_PER_KWH = 5


def check_between(least: float, most: float, **values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not least <= value <= most:
            raise InputError(f"{name} must be from {least:g} to {most:g}, not {value:g}")
