"""Recomputes every stored round and bill, and checks every document.

`checks` says what must hold of one round, `entries` of its part of the ledger and `energy` of its readings.
`invoices` checks issued documents against the ledger. `run` walks through the markets. The audit only reads.
"""
