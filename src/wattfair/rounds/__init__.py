from wattfair.rounds.results import clear_round

__all__ = ["clear_round"]
