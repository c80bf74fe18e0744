"""The small book on which each auction's docstring shows what it does."""

from wattfair.market.book import Book
from wattfair.market.book_arrays import book_from_arrays


def example_book() -> Book:
    """Ana, Ben and Cy bid 30, 26 and 16 for a kWh each. Dee, Eve and Fay ask 10, 14 and 22."""
    names = ["ana", "ben", "cy", "dee", "eve", "fay"]
    return book_from_arrays(names, ["buy"] * 3 + ["sell"] * 3, [1] * 6, [30, 26, 16, 10, 14, 22])
