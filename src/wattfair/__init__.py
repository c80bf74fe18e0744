"""Market rules, settlement arithmetic and file readers, with no bus or server.

The names in ``__all__`` are public, here and in `wattfair.providers` and `wattfair.studies`.
The modules are not.
"""

from wattfair.array_comparison import compare
from wattfair.book import Book
from wattfair.book_arrays import book_from_arrays
from wattfair.clearing import clear
from wattfair.errors import InputError
from wattfair.files.books import read_book
from wattfair.outcome import Outcome

__all__ = ["Book", "InputError", "Outcome", "book_from_arrays", "clear", "compare", "read_book"]
