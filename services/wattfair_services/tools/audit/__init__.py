"""Checks a store from end to end: books, results, the chain, readings and the ledger."""
