"""Meter exports, from any utility.

`reader` picks a format by a file's content. Each format gives `channels` of readings, which `grid` puts on
one grid of intervals. `table` reads any layout by the words in `vocabulary`, and `layouts.toml` describes
those that it would misread.
"""
