"""The steps of a round, for a mechanism of any family.

Each function looks the mechanism up and lets it decide. `clearing` clears a book that a user wrote. `results`
clears and checks a live round, `settling` bills it, and `explanation` tells a member why a line of the bill
is what it is.
"""

from wattfair.rounds.results import clear_round

__all__ = ["clear_round"]
