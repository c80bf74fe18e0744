"""`reliable-vcg` beside matching again without each buyer: ``python -m benchmarks.reliable``."""

import numpy as np

from benchmarks.measure import median_seconds, print_machine, print_table, print_target
from wattfair import clear
from wattfair.families.units.book import UnitBook, book_of_units
from wattfair.market.arrays import Floats
from wattfair_schemas import Tariff

TARIFF = Tariff(retail=24.6, feed_in=8)


def generated_book(units: int) -> UnitBook:
    """As in the paper: up to three units each, uniform in 0.6 to 1, and 57% buyers."""
    random, claims, left = np.random.default_rng(0), {}, units
    while left:
        own = np.sort(random.uniform(0.6, 1, min(left, int(random.integers(1, 4)))))[::-1]
        claims[f"{left:07}"] = (bool(random.random() < 0.57), own.tolist())
        left -= len(own)
    return book_of_units(claims, 1, TARIFF)


def payments_by_matching_again(book: UnitBook) -> Floats:
    """The definition, in NumPy: sort and pair the units once with everyone, and once without each winner."""
    buys = book.is_buyer[book.owner]
    surplus, deficit, owner = book.reliability[~buys], book.reliability[buys], book.owner[buys]

    def match(among: np.ndarray) -> tuple[np.ndarray, Floats, Floats]:
        r = np.sort(surplus)[::-1]
        slope = r * (2 * TARIFF.retail - TARIFF.feed_in) - TARIFF.retail
        ranked = among[np.argsort(-deficit[among])][: (slope >= 0).sum()]
        return owner[ranked], slope[: len(ranked)] * deficit[ranked], r[: len(ranked)] * TARIFF.feed_in

    winners, margins, reserves = match(np.arange(len(owner)))
    payments = np.zeros(len(book.participants))
    for buyer in np.unique(winners):
        own = winners == buyer
        without = match(np.flatnonzero(owner != buyer))[1].sum()
        payments[buyer] = reserves[own].sum() + without - margins[~own].sum()
    return payments


def compare(units: int) -> tuple[list[str], float]:
    book = generated_book(units)
    ours = clear(book, "reliable-vcg").payment * book.is_buyer
    np.testing.assert_allclose(ours, payments_by_matching_again(book), atol=1e-6)
    times = median_seconds(
        {"ours": lambda: clear(book, "reliable-vcg"), "again": lambda: payments_by_matching_again(book)}, 5
    )
    ratio = times["again"] / times["ours"]
    return [
        f"{units:,}",
        f"{1000 * times['ours']:.2f}",
        f"{1000 * times['again']:,.0f}",
        f"{ratio:,.0f}x",
    ], ratio


if __name__ == "__main__":
    print_machine()
    rows = {units: compare(units) for units in (1_000, 10_000, 30_000)}
    print_table(
        "reliable-vcg", ["Units", "Our ms", "Matching again, ms", "Ratio"], [row for row, _ in rows.values()]
    )
    print_target("times faster at 10,000 units", rows[10_000][1], at_least=100)
