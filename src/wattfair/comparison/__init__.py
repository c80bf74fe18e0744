"""One meter file under many mechanisms.

`run` cuts the file into blocks of slots, lets each mechanism play a block, and bills it as a live market
would. `tally` adds the bills up, `results` ranks them, and `report`, `charts` and `bills_csv` show them.
"""
