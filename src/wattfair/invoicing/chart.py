"""The figures and the bars that show a member what the community did for it."""

from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any

from wattfair.invoicing.amounts import nearest, rounded
from wattfair.invoicing.wording import Wording

_MOST_DAILY_BARS = 93
_MOST_LABELS = 12


def energy_section(words: Wording) -> dict[str, Any] | None:
    """An invoice shows what the member drew, and a self-billed credit what it fed in."""
    document = words.document
    item = "sold" if document.self_billed else "bought"
    by_day = {
        each.day: (each.sold, each.exported) if document.self_billed else (each.bought, each.imported)
        for each in document.days
    }
    local, grid = (sum(pair[index] for pair in by_day.values()) for index in (0, 1))
    if local + grid <= 0:
        return None
    # The line's quantity is exact, where the days were each rounded.
    lines = (line for line in document.lines if line.item == item and line.unit == "kWh")
    energy = next((Fraction(line.quantity) for line in lines), Fraction(local, 1000))
    figures = [
        (words.say("line.kWh", count=words.number(rounded(energy, 1))), words.say(f"energy.{item}")),
        (words.percent(nearest(Fraction(100 * local, local + grid))), words.say(f"energy.{item}_share")),
        (
            words.money(abs(document.saving_coins)),
            words.say("energy.lost" if document.saving_coins < 0 else "energy.saved"),
        ),
    ]
    return {
        "heading": words.say("energy.heading"),
        "figures": figures,
        "legend": [words.say("energy.neighbours"), words.say("energy.grid")],
        "note": words.say("energy.saving"),
        **_bars(words, by_day),
    }


def _bars(words: Wording, by_day: dict[date, tuple[int, int]]) -> dict[str, Any]:
    document = words.document
    length = (document.last_day - document.first_day).days + 1
    is_daily = length <= _MOST_DAILY_BARS
    bars: dict[date, tuple[int, int]] = {}
    for day in (document.first_day + timedelta(index) for index in range(length)):
        key = day if is_daily else day.replace(day=1)
        (local, grid), (more_local, more_grid) = bars.get(key, (0, 0)), by_day.get(day, (0, 0))
        bars[key] = (local + max(0, more_local), grid + max(0, more_grid))
    top = _round_top(max(map(sum, bars.values())))
    step = 7 * -(-length // 49) if is_daily and length > 7 else -(-len(bars) // _MOST_LABELS)
    return {
        "unit": words.say("energy.by_day" if is_daily else "energy.by_month"),
        "ticks": [words.number(Decimal(top * half) / 2000) for half in range(3)],
        "bars": [(round(local / top, 3), round(grid / top, 3)) for local, grid in bars.values()],
        "labels": [
            (index, words.day(day, "MMMd" if is_daily else "yMMM"))
            for index, day in enumerate(bars)
            if index % step == 0
        ],
    }


def _round_top(highest: int) -> int:
    """
    >>> _round_top(14_200), _round_top(999)
    (15000, 1000)
    """
    power: int = 10 ** max(0, len(str(highest)) - 2)
    return next(power * size for size in (10, 15, 20, 30, 40, 50, 60, 80, 100) if power * size >= highest)
