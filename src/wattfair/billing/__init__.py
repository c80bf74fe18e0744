"""From trades and meter readings to money.

`settlement.settle` is the only function that works out a bill. It takes integer arrays for any number of
slots and members, so a comparison, a live round, a correction and the audit cannot disagree. `money` rounds,
`tariffs` finds a slot's prices, `ledger` turns bills into double entries, and `statements` shows those to a
member.
"""
