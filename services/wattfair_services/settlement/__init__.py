"""Turns results and metered energy into ledger entries.

They may arrive in any order, and more than once. `posting` works out what a round owes now, and posts only
the difference from what the ledger has.
"""
