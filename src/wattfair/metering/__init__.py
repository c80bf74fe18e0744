"""From meter readings to energy per slot.

`submissions` holds readings as columns, and `reading_checks` refuses what contradicts itself. `spans` turns
intervals and `registers` into ranked spans of time. `wiring` says whose each meter is, `verdicts` which spans
may be billed, with `holds` for a meter's history, and `member_energy` adds them up by slot. `plain_energy` is
the short way for ordinary readings, and `energy` has the rules that earlier formats were measured by.

`meter_data` is a whole community's energy as arrays, which is what a meter file becomes. `forecast` says what
a meter will probably read.
"""
