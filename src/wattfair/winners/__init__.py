"""Winner determination for the combinatorial auction: whole bundles, at most one for each consumer."""

from wattfair.winners.problem import Problem, Winners, is_feasible
from wattfair.winners.search import find_winners, relaxation_bound

__all__ = ["Problem", "Winners", "find_winners", "is_feasible", "relaxation_bound"]
