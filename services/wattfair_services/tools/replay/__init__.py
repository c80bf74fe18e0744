"""Plays a meter file through the real services on a fast clock.

`run` starts the services, and `driver` moves the clock a window of slots at a time. `members` bid as the
mechanism's simulation says, which is why a replay and a comparison give the same bills.
"""
