"""Market rules, settlement arithmetic and file readers, with no bus or server.

The names in ``__all__`` are public, here and in `wattfair.providers` and `wattfair.studies`.
The modules are not.
"""

from wattfair.comparison.from_arrays import compare
from wattfair.market.book import Book
from wattfair.market.book_arrays import book_from_arrays
from wattfair.market.errors import InputError
from wattfair.market.outcome import Outcome
from wattfair.readers.books import read_book
from wattfair.rounds.clearing import clear

__all__ = ["Book", "InputError", "Outcome", "book_from_arrays", "clear", "compare", "read_book"]
