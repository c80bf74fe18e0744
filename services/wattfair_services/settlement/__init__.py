"""Turns results and metered energy into ledger entries."""
