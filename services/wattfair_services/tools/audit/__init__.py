"""Recomputes every stored round and bill.

`checks` says what must hold of one round, `entries` of its part of the ledger and `energy` of its readings.
`run` walks through the markets. The audit only reads.
"""
