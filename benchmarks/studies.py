"""Liu's 500-household study beside one LP per participant: ``python -m benchmarks.studies``."""

from functools import partial
from statistics import mean, median

import numpy as np

from benchmarks.measure import print_machine, print_target, seconds
from tests.support.oracle import Oracle
from wattfair import clear
from wattfair.studies import Inputs, truthful

HOUSEHOLDS, SOLAR_SHARE, SAMPLE = 500, 0.5, 8


def by_solver(orders: truthful.Orders) -> None:
    """VCG alone. The model is built once and each solve starts from the last, which favours the solver."""
    rows = zip(*(column.tolist() for column in orders), strict=True)
    book = [
        {"participant": number, "side": "buy" if buys else "sell", "kwh": round(kwh, 3), "price": price}
        for number, (buys, kwh, price) in enumerate(rows)
    ]
    oracle = Oracle({"orders": book})
    welfare = oracle.welfare()
    gains = [welfare - oracle.welfare(without=number) for number in range(len(book))]
    np.testing.assert_allclose(clear(truthful.book_of(orders), "vcg").gain, gains, atol=1e-6)


if __name__ == "__main__":
    print_machine()
    case = (truthful.Parameters(), Inputs(), HOUSEHOLDS, SOLAR_SHARE)
    # An hour without a seller needs no LP, so it counts for nothing in the baseline.
    books = [orders for _, orders in truthful.residential_books(*case) if 0 < orders[0].sum() < HOUSEHOLDS]
    sample = [books[index] for index in np.linspace(0, len(books) - 1, SAMPLE).astype(int)]
    by_solver(tuple(column[[0, -1]] for column in sample[0]))
    theirs = len(books) * mean(seconds(partial(by_solver, orders)) for orders in sample)
    ours = median(seconds(partial(truthful.residential_day, *case)) for _ in range(3))
    print(f"24 hours, 100 draws, {len(books):,} books with both sides")
    print(f"The study, with its sampling and all three mechanisms: {ours:.2f} s")
    print(f"One LP per participant, from {SAMPLE} of those books: {theirs:,.0f} s")
    print_target("times faster", theirs / ours, at_least=1000)
