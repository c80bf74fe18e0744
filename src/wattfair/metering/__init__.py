"""From meter readings to energy per slot.

`energy` spreads a live market's readings and registers over its slots, after `reading_checks` has refused
what contradicts itself. `submissions` holds readings as columns, and `plain_energy` measures most of them at
once. `meter_data` is a whole community's energy as arrays, which is what a meter file becomes. `forecast`
says what a meter will probably read.
"""
