"""Runs day-ahead negotiations over the bus.

`coordinator` feeds the log to the mechanism's session, and publishes its calls and results. `service` writes
a mark when the members have had their time, so the log decides who was late.
"""
