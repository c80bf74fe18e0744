"""Exact rounding for documents. Halves go away from zero, so a credit mirrors its invoice."""

from decimal import Decimal
from fractions import Fraction

from wattfair.billing.money import format_coins
from wattfair.market.millionths import MILLION


def nearest(value: Fraction) -> int:
    """
    >>> nearest(Fraction(5, 2)), nearest(Fraction(-5, 2))
    (3, -3)
    """
    size = int(abs(value) + Fraction(1, 2))
    return size if value >= 0 else -size


def rounded(value: Fraction, decimals: int) -> Decimal:
    return Decimal(nearest(value * 10**decimals)).scaleb(-decimals)


def coin_decimals(currency: str) -> int:
    return len(format_coins(0, currency).partition(".")[2])


def whole_coins(micros: int, decimals: int) -> int:
    return nearest(Fraction(micros * 10**decimals, MILLION))


def kwh(micro_kwh: int) -> Decimal:
    """To the watt-hour."""
    return rounded(Fraction(micro_kwh, MILLION), 3)


def unit_price(micros: int, quantity: Decimal, decimals: int) -> Decimal:
    """The average price, with as many decimals as a reader needs to arrive at the line's amount.

    >>> unit_price(12_340_000, Decimal(100), 2), unit_price(1_234_560_000, Decimal(10_000), 2)
    (Decimal('0.1234'), Decimal('0.123456'))
    """
    coins, count = whole_coins(micros, decimals), Fraction(quantity)
    places = 4
    while True:
        # The exact amount gives the tariff's own price. The rounded one always fits in the end.
        for amount in (Fraction(micros, MILLION), Fraction(coins, 10**decimals)):
            price = rounded(amount / count, places)
            if nearest(Fraction(price) * count * 10**decimals) == coins:
                return price
        places += 1
