"""Recomputes every stored round and bill.

`checks` says what must hold of one round, and `run` walks through the markets. The audit only reads.
"""
