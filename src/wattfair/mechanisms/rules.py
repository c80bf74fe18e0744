"""What a mechanism is, and what it is told besides the book."""

from collections.abc import Callable
from dataclasses import dataclass

from wattfair.book import Book
from wattfair.outcome import Outcome


@dataclass(frozen=True)
class Rules:
    """`k` places a single price in its range. `round` seeds the lots that break ties."""

    k: float = 0.5
    round: str = ""


@dataclass(frozen=True)
class Mechanism:
    """A pure function from a book to its outcome."""

    clear: Callable[[Book, Rules], Outcome]
