"""Writes the marks that open and close rounds, and the deadlines for readings.

Only a round's first marks count, so any number of clocks may run. The open mark carries the round's rules and
tariff.
"""
