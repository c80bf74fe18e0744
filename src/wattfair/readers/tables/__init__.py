"""Tables as people and utilities really write them.

`text` and `sheets` open a file of any encoding or packing. `header`, `words`, `numbers` and `stamps` work out
what its cells mean, and `timed_rows` and `timeline` put its rows in UTC. `table` and `toml_table` are for the
small files whose columns we define.
"""
