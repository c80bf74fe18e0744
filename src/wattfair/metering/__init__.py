"""From meter readings to energy per slot.

`energy` spreads a live market's readings and registers over its slots, after `reading_checks` has refused
what contradicts itself. `meter_data` is a whole community's energy as arrays, which is what a meter file
becomes. `forecast` says what a meter will probably read.
"""
