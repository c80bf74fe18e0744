"""Turns results and metered energy into ledger entries.

They may arrive in any order, and more than once. `inputs` stores them. `posting` works out what a round owes
now, and posts only the difference from what the ledger has. `afterwards` does the work that no bill waits
for.
"""
