"""Winner determination for the combinatorial auction: whole bundles, at most one for each consumer."""

from wattfair.families.bundles.winners.problem import Problem, Winners, is_feasible
from wattfair.families.bundles.winners.search import find_winners, relaxation_bound

__all__ = ["Problem", "Winners", "find_winners", "is_feasible", "relaxation_bound"]
