"""Exact arithmetic on millionths of the currency (micros) and millionths of a kWh."""

import numpy as np

from wattfair.market.arrays import Floats, Ints, Mask

MILLION = 1_000_000
PRICE_DECIMALS = 9

# ISO 4217 currencies whose smallest unit is not a hundredth.
_COIN_DECIMALS = {
    **dict.fromkeys(("BIF", "CLP", "DJF", "GNF", "ISK", "JPY", "KMF", "KRW"), 0),
    **dict.fromkeys(("PYG", "RWF", "UGX", "VND", "VUV", "XAF", "XOF", "XPF"), 0),
    **dict.fromkeys(("BHD", "IQD", "JOD", "KWD", "LYD", "OMR", "TND"), 3),
}


def millionths(amount: float) -> int:
    return round(amount * MILLION)


def _divide(numerator: int, denominator: int) -> int:
    """Round to the nearest whole number and halves away from zero, so a debit mirrors its credit."""
    size = (2 * abs(numerator) + denominator) // (2 * denominator)
    return size if numerator >= 0 else -size


def cost_micros(energy_micro_kwh: int, price: float) -> int:
    scale = 10**PRICE_DECIMALS
    return _divide(energy_micro_kwh * round(price * scale), scale)


def to_coins(micros: int, currency: str) -> float:
    """An amount in currency units, rounded to the currency's smallest coin."""
    coins_per_unit: int = 10 ** _COIN_DECIMALS.get(currency, 2)
    return _divide(micros * coins_per_unit, MILLION) / coins_per_unit


def format_coins(micros: int, currency: str) -> str:
    return f"{to_coins(micros, currency):,.{_COIN_DECIMALS.get(currency, 2)}f}"


def apportion(shares: Floats, total: int, among: Mask) -> Ints:
    """Round shares to whole numbers that add up to `total`, by largest remainder.

    Only the shares marked in `among` are rounded up or down to fit. Equal remainders go by position.
    """
    whole = np.floor(shares).astype(np.int64)
    missing = total - sum(whole.tolist())
    if missing:
        sharers = np.flatnonzero(among)
        largest_first = sharers[np.argsort((whole - shares)[sharers], kind="stable")]
        each, left_over = divmod(missing, len(sharers))
        whole[sharers] += each
        whole[largest_first[:left_over]] += 1
    return whole
