"""Coordinates day-ahead negotiations, and hands their trades to settlement."""
